"""Operating questions put to the solver, and their answers in the plant's words."""
