"""Equipment selection: what to buy, so that capital plus optimal operation costs the least."""
