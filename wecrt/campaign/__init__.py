"""A sweep on a bench: case after case on one open link."""
