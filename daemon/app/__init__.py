"""The service file, and the wiring of the service from it."""
