"""The report of a replay, for a plant manager."""
