"""Plant files and the description they load into."""
