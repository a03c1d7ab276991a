"""What is replayed: snapshots from a source, mended, weighted and varied."""
