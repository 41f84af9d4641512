"""The papers' MPCs."""
