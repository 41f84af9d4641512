"""CANopen CiA 402 drives."""
