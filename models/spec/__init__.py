"""The plant file's tables, as written."""
