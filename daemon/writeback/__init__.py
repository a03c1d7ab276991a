"""Publishing setpoints to the control system. Nothing else in the service writes to it."""
