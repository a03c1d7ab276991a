"""Servers' addresses in a service file."""

import re
from collections.abc import Collection
from urllib.parse import urlsplit


def check_url(url: str, schemes: Collection[str], example: str) -> None:
    """Raises ValueError with the remedy."""
    if "@" in url:  # not repeated in the message, which may be logged
        raise ValueError("must not hold a user name or password")
    try:
        parts = urlsplit(url)
        sound = parts.scheme in schemes and parts.hostname and parts.port != 0
    except ValueError:
        sound = False
    if not sound or re.search(r"[\s?#]", url):
        raise ValueError(f'{url!r} is not an address like "{example}"')
