"""A plant stated in Pyomo and compiled to arrays."""
