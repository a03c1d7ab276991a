"""The operation that the meters describe."""
