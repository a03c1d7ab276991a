"""Kinds that heat, cool and pump."""
