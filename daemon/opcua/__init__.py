"""The control system over OPC UA."""
