"""The tick without a bench: simulated runs, their scores and bounds, and replay."""
