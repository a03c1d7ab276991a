"""Forwarding the journal to InfluxDB."""
