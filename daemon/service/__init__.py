"""The background service: its file, its clock and its loop."""
