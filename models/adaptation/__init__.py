"""Model adaptation: corrections to curves, headers and meters, estimated from past readings."""
