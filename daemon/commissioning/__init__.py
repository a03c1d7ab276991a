"""Setting a plant up: proposing its tags, and checking its records, meters and connections."""
