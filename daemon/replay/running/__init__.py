"""Solving the entries, in this process or in several."""
