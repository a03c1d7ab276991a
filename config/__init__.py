"""Example plants, service files and studies."""
