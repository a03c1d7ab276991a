"""A simulated plant behind an OPC UA server."""
