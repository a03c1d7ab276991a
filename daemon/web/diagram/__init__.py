"""The plant diagram, laid out from the plant file."""
