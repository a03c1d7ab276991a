"""A gas distribution network: where to put the stations, whom each serves, and through which pipes."""
