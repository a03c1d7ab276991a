"""Measurements in for a fit, and its results out."""
