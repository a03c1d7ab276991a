"""Reading historians' exports as they come."""
