"""Many runs: their grid, workers, journal, table and plots."""
