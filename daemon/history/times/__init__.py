"""From a file's time cells to instants."""
