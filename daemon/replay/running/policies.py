"""Moved."""

from plantdispatch.models.savings.scenario import POLICIES, suitable_policies

__all__ = ["POLICIES", "suitable_policies"]
