"""Cycles in the journal: their compact records, and the rollups that make long spans quick."""
