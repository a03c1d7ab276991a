"""Formulas: parsed into trees, never executed."""
