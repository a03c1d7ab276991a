"""Telling people of alarms, and of each day, by e-mail or webhook."""
