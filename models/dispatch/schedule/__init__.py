"""Dispatch over time: run times, ramps, stores and demand charges."""
