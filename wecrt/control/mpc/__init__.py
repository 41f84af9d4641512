"""The default MPC, and the parts from which every other one is built."""
