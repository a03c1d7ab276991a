"""The few changes worth putting to an operator."""
