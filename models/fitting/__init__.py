"""Estimating a curve's coefficients from measurements."""
