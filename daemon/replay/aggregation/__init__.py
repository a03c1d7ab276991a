"""Adding up what a replay finds, one interval at a time."""
