"""A plant of the user's own, in place of ours: Python code, or an FMU."""
