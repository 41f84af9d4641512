"""The ZeroMQ bench protocol. Its simulated device is the emulator."""
