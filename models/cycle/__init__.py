"""One interval's work, the same live and in replay."""
