"""The errors that users see."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(Exception):
    """A bad file or argument. The message names the place and the cause."""


class RunError(Exception):
    """Sound input, but the work could not be done."""


def suggestion(wrong: str, known: Iterable[str]) -> str:
    """The remedy for an unknown name, to follow a semicolon in a message."""
    choices = sorted(known)
    by_lower_case = {choice.lower(): choice for choice in choices}
    if close := get_close_matches(wrong.lower(), by_lower_case, n=1):
        return f"did you mean '{by_lower_case[close[0]]}'?"
    if not choices:
        return "none is defined"
    return f"choose from {', '.join(choices)}"


class OutOfRangeError(ValueError):
    """A value lies outside a table or its physical range. The message says which, for a user to read."""
