"""Kinds that raise, expand and carry steam."""
