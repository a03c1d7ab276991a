"""Trying InfluxDB without storing anything."""

from contextlib import closing, suppress
from dataclasses import dataclass

from plantdispatch.daemon.influx.client import InfluxClient, InfluxError
from plantdispatch.daemon.influx.points import MEASUREMENTS, TEXT_FIELDS
from plantdispatch.daemon.influx.settings import InfluxSettings


@dataclass(frozen=True)
class Probe:
    ok: bool
    text: str  # what was found or, if not ok, the cause and the remedy


def probe(settings: InfluxSettings) -> Probe:
    """Blocks for as long as the server takes, and never raises."""
    with closing(InfluxClient(settings)) as client:
        try:
            client.try_writing()
        except InfluxError as error:
            return Probe(False, _wrong_version(client, str(error)) or str(error))
        if fault := _type_conflict(client):
            return Probe(False, fault)
        target = settings.table.database or settings.table.bucket
        return Probe(True, f"{f'InfluxDB {_version(client)}'.strip()} takes writes to {target!r}")


def _version(client: InfluxClient) -> str:
    with suppress(InfluxError):
        return client.version() or ""
    return ""


def _wrong_version(client: InfluxClient, failure: str) -> str | None:
    if not failure.startswith(("HTTP 401", "HTTP 404")):
        return None
    version = _version(client).lstrip("v")
    if version.startswith("1.") and not client.table.uses_1x_api:
        return f"{failure}. The server is InfluxDB {version}: write version = 1 and database"
    if version.startswith(("2.", "3.")) and client.table.uses_1x_api:
        return f"{failure}. The server is InfluxDB {version}: write org, bucket and token_file"
    return None


def _type_conflict(client: InfluxClient) -> str | None:
    """What an empty write cannot show. Credentials that may only write leave it unknown."""
    with suppress(InfluxError, KeyError):
        for measurement in MEASUREMENTS:
            for row in client.query(f"SHOW FIELD KEYS FROM {measurement}"):
                wanted = "string" if row["fieldKey"] in TEXT_FIELDS else "float"
                if row["fieldType"] != wanted and row["fieldKey"] in MEASUREMENTS[measurement]:
                    return (
                        f"{measurement} already has {row['fieldKey']} as {row['fieldType']}, not {wanted}, "
                        "so cycles would be refused; use another database, or drop that measurement"
                    )
    return None
