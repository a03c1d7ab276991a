"""Everything that touches a clock, a socket or a file."""
