"""A user's own control law: finding it, calling it in a process of its own, and giving up on it."""
