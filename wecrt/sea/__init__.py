"""Spectra, measured records and wave fields."""
