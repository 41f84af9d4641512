"""A run on a bench. Whatever can move a rig is locked, guarded, commanded and recorded here, in one way."""
