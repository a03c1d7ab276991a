"""`SIGNAL=VALUE` arguments."""

from collections.abc import Iterable

from plantdispatch.models.base.errors import InputError

_WORDS = {"on": 1.0, "true": 1.0, "off": 0.0, "false": 0.0}


def parse_settings(option: str, texts: Iterable[str] | None) -> dict[str, float]:
    """A signal that is given twice takes its last value."""
    settings = {}
    for text in texts or ():
        name, equals, value = (part.strip() for part in text.partition("="))
        if not name or not equals:
            raise InputError(f"{option} {text}: write SIGNAL=VALUE, such as power_demand=12.5")
        try:
            settings[name] = _WORDS[value.lower()] if value.lower() in _WORDS else float(value)
        except ValueError:
            raise InputError(f"{option} {text}: {value!r} is not a number such as 12.5") from None
    return settings
