"""`plantdispatch browse`."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from plantdispatch.daemon.cli.output import JsonFlag, print_json, warn
from plantdispatch.daemon.support.text import columns, number

if TYPE_CHECKING:
    from plantdispatch.daemon.opcua.browsing import FoundTag, Listing


def browse(
    server: Annotated[
        str,
        typer.Argument(metavar="SERVER", help="A service file, or opc.tcp://HOST:PORT for no security."),
    ],
    find: Annotated[str, typer.Option(metavar="TEXT", help="Only tags whose path or id holds this.")] = "",
    below: Annotated[str | None, typer.Option(metavar="NODE", help="Start from this node.")] = None,
    limit: Annotated[int, typer.Option(min=1, help="The most tags to list.")] = 1000,
    properties: Annotated[
        bool, typer.Option("--properties", help="List properties too, such as ranges and serial numbers.")
    ] = False,
    as_json: JsonFlag = False,
) -> None:
    """List an OPC UA server's tags, with their values and their nodes as a plant file takes them."""
    listing = list_tags(server, below, find, limit, properties=properties)
    warn([_printable(gap) for gap in listing.gaps])
    if as_json:
        print_json(asdict(listing))
        return
    rows = [
        [_printable(cell) for cell in (tag.path, tag.node, tag.type or "", _value_text(tag))]
        for tag in listing.tags
    ]
    print("\n".join(columns([["Tag", "Node", "Type", "Value"], *rows], "<<<<")) if rows else "No tags found.")


def list_tags(
    server: str, below: str | None, find: str, limit: int, *, properties: bool = False
) -> "Listing":
    """Browse the server of a service file, or the one at an address."""
    import asyncio

    from plantdispatch.daemon.app.settings import opcua_settings, read_service_file
    from plantdispatch.daemon.opcua.browsing import OBJECTS, browse_tags
    from plantdispatch.daemon.opcua.settings import unsecured
    from plantdispatch.daemon.service.logs import silence_asyncua

    silence_asyncua()
    if "://" in server:
        settings = unsecured(server, "SERVER")
    else:  # the plant file need not exist yet
        settings = opcua_settings(Path(server), read_service_file(Path(server)))
    return asyncio.run(browse_tags(settings, below or OBJECTS, find, limit, properties=properties))


def _value_text(tag: "FoundTag") -> str:
    return tag.fault or f"{number(tag.value or 0)} {tag.unit or ''}".strip()


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else "?" for letter in text)
