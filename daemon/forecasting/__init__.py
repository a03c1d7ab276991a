"""The hours ahead of an interval: tariffs, forecasts and their files."""
