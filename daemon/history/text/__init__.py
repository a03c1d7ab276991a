"""From a file's bytes to its rows, names and numbers."""
