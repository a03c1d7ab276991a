"""The service's cycle, run over recorded rows."""
