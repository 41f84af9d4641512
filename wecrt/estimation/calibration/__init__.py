"""Learning the plant in waves, from position and velocity alone."""
