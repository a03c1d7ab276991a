"""The value of `kind` that selects each class."""

from plantdispatch.models.equipment.base import Custom, Equipment

KINDS: dict[str, type[Equipment]] = {"custom": Custom}
