"""Copley drives on RS-232."""
