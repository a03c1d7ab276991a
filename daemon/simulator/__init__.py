"""A plant file brought to life, behind an OPC UA server."""
