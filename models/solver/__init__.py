"""Global optimisation of a compiled problem. Knows nothing of plants."""
