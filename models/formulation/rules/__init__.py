"""The rules that tie one period to the next, one class each."""
