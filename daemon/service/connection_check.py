"""Trying a service file's connections, without writing to the plant or storing anything."""

import asyncio
from contextlib import closing
from dataclasses import dataclass

from plantdispatch.daemon.influx.settings import InfluxSettings
from plantdispatch.daemon.influx.writer import InfluxWriter, RefusedError, UnavailableError
from plantdispatch.daemon.opcua.reader import ServerLostError, TagReader
from plantdispatch.daemon.service.settings import Service


@dataclass(frozen=True)
class Finding:
    subject: str  # the key in the service or plant file, such as "opcua", "tags.gt.power" or "influxdb"
    ok: bool
    detail: str  # the value read, or the cause and remedy


def check_connections(service: Service) -> list[Finding]:
    """One finding for each server, tag and output."""
    findings = asyncio.run(_check_plant(service))
    return [*findings, _check_influxdb(service.influxdb)] if service.influxdb else findings


async def _check_plant(service: Service) -> list[Finding]:
    reader = TagReader(service.opcua, service.plant.tags)
    try:
        readings = await reader.read()
    except ServerLostError as lost:
        return [Finding("opcua", False, str(lost))]
    finally:
        await reader.close()
    return [
        Finding("opcua", True, service.opcua.endpoint),
        *(Finding(f"tags.{key}", True, f"{value:g}") for key, value in readings.values.items()),
        *(Finding(f"tags.{key}", False, fault) for key, fault in readings.faults.items()),
    ]


def _check_influxdb(settings: InfluxSettings) -> Finding:
    with closing(InfluxWriter(settings)) as writer:
        try:
            writer.write([])
        except UnavailableError as error:
            return Finding("influxdb", False, str(error))
        except RefusedError:  # 2.x refuses an empty write, but only after the credentials have passed
            pass
        return Finding("influxdb", True, writer.url)
