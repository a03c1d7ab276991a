"""What the kinds are built from."""
