"""`plantdispatch certificate`."""

import re
import socket
from pathlib import Path
from typing import Annotated

import typer

from plantdispatch.daemon.cli.output import JsonFlag, print_json
from plantdispatch.models.base.errors import InputError

_TEN_YEARS = 3653


def certificate(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="Where to put the files.")],
    host: Annotated[
        str | None, typer.Option(help="The computer that will run the service. Default: this one.")
    ] = None,
    days: Annotated[int, typer.Option(min=1, max=3 * _TEN_YEARS, help="How long it is valid.")] = 1826,
    from_server: Annotated[
        str | None, typer.Option(metavar="ENDPOINT", help="Fetch this server's certificate instead.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Make an OPC UA client certificate and its private key, or fetch a server's certificate to pin."""
    import asyncio

    from plantdispatch.daemon.opcua.security.files import thumbprint
    from plantdispatch.daemon.opcua.security.making import fetch_certificate, make_certificate
    from plantdispatch.daemon.opcua.settings import unsecured
    from plantdispatch.daemon.service.logs import silence_asyncua

    silence_asyncua()
    if from_server:
        files = {"server_certificate": folder / "server.der"}
        made = asyncio.run(fetch_certificate(unsecured(from_server, "--from-server"), *files.values()))
        advice = "Before you use it, check that the server itself displays the same thumbprint."
    else:
        files = {"certificate": folder / "client.der", "private_key": folder / "client.key"}
        made = make_certificate(files["certificate"], files["private_key"], _host_name(host), days)
        advice = "Have the server trust the certificate. The private key stays on this computer."
    facts = {key: str(path) for key, path in files.items()}
    facts |= {"thumbprint": thumbprint(made), "expires": f"{made.not_valid_after_utc:%Y-%m-%d}"}
    if as_json:
        print_json(facts)
    else:
        print(*(f"{key}: {fact}" for key, fact in facts.items()), advice, sep="\n")


def _host_name(given: str | None) -> str:
    host = socket.gethostname() if given is None else given
    if not re.fullmatch(r"[A-Za-z0-9_][A-Za-z0-9_.-]{0,252}", host):
        raise InputError(f"--host: {host!r} is not a host name; write one such as dispatch.example.com")
    return host
