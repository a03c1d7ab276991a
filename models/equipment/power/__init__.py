"""Kinds that make power from fuel or water."""
