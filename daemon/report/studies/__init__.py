"""A study's answer as text, JSON and a page of charts."""
