"""Plant description, optimiser and savings."""
