"""Optimal, actual and baseline cost on equal terms."""
