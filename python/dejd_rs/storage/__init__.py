"""Saved fits. docs/saved-fits.md gives the format."""
