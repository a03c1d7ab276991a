"""What operators tell the service, and how it changes the next cycle."""
