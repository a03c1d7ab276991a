"""What inputs are expected to be in the hours ahead."""
