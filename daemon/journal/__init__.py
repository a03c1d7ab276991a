"""The SQLite record of every cycle, which feeds InfluxDB and the dashboard."""
