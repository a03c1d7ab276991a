"""Fitting the numbers in a unit's table, whatever its kind."""
