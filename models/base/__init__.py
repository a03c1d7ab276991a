"""Errors, files, formulas, units of measure, steam tables, time and number formatting."""
