"""Data reconciliation: the operation that the meters describe."""
