"""Prices that follow the calendar or a file."""
