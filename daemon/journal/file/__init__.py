"""The SQLite file itself: opening, upgrading, copying and repairing it."""
