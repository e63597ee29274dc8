"""Turning what users pass into checked arguments and clean returns."""
