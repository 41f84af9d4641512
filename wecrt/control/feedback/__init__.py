"""Linear feedback laws and their gains."""
