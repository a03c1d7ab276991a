"""Network addresses in a service file. Each check raises ValueError with the remedy."""

import re
from collections.abc import Collection
from urllib.parse import urlsplit

_LISTEN = re.compile(r"(?:\[([0-9A-Fa-f:.]+)\]|([\w.-]+)):(\d{1,5})", re.ASCII)


def check_url(url: str, schemes: Collection[str], example: str) -> None:
    if "@" in url:  # not repeated in the message, which may be logged
        raise ValueError("must not hold a user name or password")
    try:
        parts = urlsplit(url)
        sound = parts.scheme in schemes and parts.hostname and parts.port != 0
    except ValueError:
        sound = False
    if not sound or re.search(r"[\s?#]", url):
        raise ValueError(f'{url!r} is not an address like "{example}"')


def split_listen(listen: str) -> tuple[str, int]:
    found = _LISTEN.fullmatch(listen)
    if not found or int(found[3]) > 65535:
        raise ValueError(f'{listen!r} is not a host and port like "127.0.0.1:8080"')
    return found[1] or found[2], int(found[3])
