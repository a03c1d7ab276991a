"""Fits and planning studies, from the user's files to their answers. The service never imports this."""
