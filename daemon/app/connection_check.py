"""Trying a service file's connections, without writing to the plant or storing anything."""

import asyncio
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime

from plantdispatch.daemon.app.settings import Service
from plantdispatch.daemon.influx.probe import probe
from plantdispatch.daemon.opcua.heartbeat import HeartbeatStoppedError
from plantdispatch.daemon.opcua.link import Link, ServerLostError
from plantdispatch.daemon.opcua.reader import Readings, TagReader, poll
from plantdispatch.daemon.opcua.session import Session
from plantdispatch.daemon.service.alarms import certificate_alarms
from plantdispatch.daemon.service.conditioning import COUNTER_STARTING, SignalConditioner
from plantdispatch.daemon.service.logs import silence_asyncua
from plantdispatch.daemon.writeback.publisher import survey_outputs
from plantdispatch.daemon.writeback.settings import WriteBackSettings, inputs_of
from plantdispatch.models.base.time import steady_seconds
from plantdispatch.models.spec.tags import signal_of


@dataclass(frozen=True)
class Finding:
    subject: str  # the key in the service or plant file, such as "opcua", "tags.gt.power" or "influxdb"
    ok: bool
    detail: str  # the value read, or the cause and remedy


def check_connections(service: Service) -> list[Finding]:
    """One finding for each server, tag and output."""
    silence_asyncua()
    findings = asyncio.run(_check_plant(service))
    if service.influxdb:
        answer = probe(service.influxdb)
        findings.append(Finding("influxdb", answer.ok, answer.text))
    return findings


async def _check_plant(service: Service) -> list[Finding]:
    reader, meters = TagReader(service.opcua), SignalConditioner(service.plant)
    findings: list[Finding] = []
    try:
        raw = await reader.read_once(meters.nodes)
        findings += await _server_findings(reader.link)
        findings += _tag_findings(service, meters, raw)
        if service.opcua.heartbeat:
            findings.append(await _heartbeat_finding(service, reader))
        if write_back := service.write_back:
            findings += await reader.link.ask(lambda session: _output_findings(service, write_back, session))
    except ServerLostError as lost:
        findings.append(Finding("opcua", False, str(lost)))
    finally:
        await reader.close()
    return findings


async def _server_findings(link: Link) -> list[Finding]:
    findings = []
    for server in await link.survey():
        settings = server.settings
        subject = "opcua" if settings.endpoint == link.settings.endpoint else "opcua.backup_endpoint"
        healthy = f"{settings.endpoint}, security {settings.security}"
        findings.append(Finding(subject, not server.trouble, server.trouble or healthy))
        for alarm in certificate_alarms(
            server.session.certificates if server.session else {}, datetime.now(UTC)
        ):
            findings.append(Finding(subject, False, f"{alarm.message}; renew it"))
    return findings


def _tag_findings(service: Service, meters: SignalConditioner, raw: Readings) -> Iterator[Finding]:
    readings = meters.convert(raw, steady_seconds())
    for key in meters.nodes:
        subject, fault = f"tags.{key.replace(':', '.')}", readings.faults.get(key)
        if fault == COUNTER_STARTING:
            yield Finding(subject, True, f"a counter at {raw.values[key]:.10g}")
        elif fault:
            yield Finding(subject, False, fault)
        else:
            unit = service.plant.signals[signal_of(key)].unit
            remark = (
                "it is set by hand in the control system" if key in raw.overridden else raw.remarks.get(key)
            )
            value = f"{readings.values[key]:g} {unit}".strip()
            yield Finding(subject, True, f"{value}; {remark}" if remark else value)


async def _heartbeat_finding(service: Service, reader: TagReader) -> Finding:
    """It gets its whole timeout, as it would between the service's cycles."""
    deadline = steady_seconds() + service.opcua.heartbeat_timeout.total_seconds()
    while True:
        try:
            await reader.read({})
        except HeartbeatStoppedError as stopped:
            if steady_seconds() > deadline or "cannot be read" in str(stopped):
                return Finding("opcua.heartbeat", False, str(stopped))
        else:
            return Finding("opcua.heartbeat", True, "it changes")


async def _output_findings(service: Service, settings: WriteBackSettings, session: Session) -> list[Finding]:
    enable = await poll(session, {"enable": settings.enable})
    detail = enable.faults.get("enable") or ("it is on" if enable.values["enable"] == 1 else "it is off")
    findings = [Finding("write_back.enable", not enable.faults, detail)]
    outputs, faults = await survey_outputs(
        session, settings, inputs_of(service.plant, service.opcua.heartbeat)
    )
    for name in settings.outputs:
        subject = f"write_back.{'setpoints.' * (name in settings.setpoints)}{name}"
        detail = faults.get(name) or f"may be written, as {outputs[name].kind.name}"
        findings.append(Finding(subject, name not in faults, detail))
    return findings
