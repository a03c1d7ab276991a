"""Addresses, paths, output files and text tables."""
