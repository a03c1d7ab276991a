"""A fit as text, JSON and a page of charts."""
