"""Reading the control system over OPC UA."""
