"""Troubles that last. Each is announced as it begins and as it ends, not in every interval."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import datetime, timedelta

from cryptography import x509

from plantdispatch.daemon.journal.logs.events import Level
from plantdispatch.daemon.journal.outbox import Backlog
from plantdispatch.daemon.opcua.link import Link
from plantdispatch.daemon.service.health import CODES, Alarm, Code, TagHealth
from plantdispatch.daemon.service.view import ServiceView
from plantdispatch.models.cycle.records import Cycle
from plantdispatch.models.plant.description import Plant

_MOST_ANNOUNCED_AT_ONCE = 20
_NOTICE_OF_EXPIRY = timedelta(days=30)
_ANNOUNCED_ELSEWHERE = ("journal", "influxdb", "influxdb-refused")  # by the threads that meet them
_OF_MEMORY = ("memory-unread", "memory-lost", "action-stale")  # they stand whatever else withholds advice
_NOTHING_READ = ("server-lost", "heartbeat-stopped")
_WITHHOLDING = (*_NOTHING_READ, "solver-failed", "withheld")

_Key = tuple[Code, str, str]


class AlarmBoard:
    def __init__(self, view: ServiceView, announce: Callable[[Level, str, str], None]) -> None:
        self._view = view
        self._announce = announce
        self._by_watcher: dict[str, dict[_Key, Alarm]] = {}

    def update(self, watcher: str, alarms: Iterable[Alarm]) -> None:
        """Replace all that `watcher` last reported. A trouble that only changes its form has not cleared."""
        before, now = self._by_watcher.get(watcher, {}), {_key(alarm): alarm for alarm in alarms}
        self._by_watcher[watcher] = now
        going_on = {trouble_of(alarm) for alarm in now.values()}
        self._tell([alarm for alarm in before.values() if trouble_of(alarm) not in going_on], False)
        self._tell([alarm for key, alarm in now.items() if key not in before], True)
        self._view.alarms = [alarm for found in self._by_watcher.values() for alarm in found.values()]
        counts = Counter(alarm.code for alarm in self._view.alarms)
        for code in CODES:
            self._view.metrics.set_alarms(code, counts[code])

    def update_cycle(self, plant: Plant, cycle: Cycle, cause: Code, tags: Sequence[TagHealth] = ()) -> None:
        """Report a cycle's alarms. `cause` is the code to give if advice is withheld."""
        if cause not in _NOTHING_READ and (cycle.readings or cycle.solution):
            self.update("tags", _tag_alarms(cycle, tags))  # otherwise nothing new is known of the tags
        self.update("cycle", _cycle_alarms(plant, cycle, cause))

    def _tell(self, alarms: list[Alarm], begun: bool) -> None:
        alarms = [alarm for alarm in alarms if alarm.code not in _ANNOUNCED_ELSEWHERE]
        for alarm in alarms[:_MOST_ANNOUNCED_AT_ONCE]:
            text = f"[{alarm.code}] {'' if begun else 'cleared: '}{alarm.message}"
            self._announce(alarm.level if begun else "info", "service", text)
        if (more := len(alarms) - _MOST_ANNOUNCED_AT_ONCE) > 0:
            text = f"{more} more alarms have {'begun' if begun else 'cleared'}"
            self._announce("warning" if begun else "info", "service", text)


def _tag_alarms(cycle: Cycle, tags: Sequence[TagHealth]) -> Iterator[Alarm]:
    for tag in tags:
        if tag.quality == "good" and tag.detail:
            yield Alarm("tag-remark", tag.signal, f"{tag.signal}: {tag.detail}")
    substitutions = cycle.substitutions
    for name, reading in cycle.readings.items():
        if text := substitutions.get(name):
            cause = f": {reading.fault}" if reading.fault and reading.fault not in text else ""
            yield Alarm("stand-in", name, f"{name}: {text}{cause}")
        elif reading.fault:
            yield Alarm("bad-tag", name, f"{name}: {reading.fault}")


def _cycle_alarms(plant: Plant, cycle: Cycle, cause: Code) -> Iterator[Alarm]:
    if cycle.solution is None and cause not in _OF_MEMORY:
        yield Alarm(cause, "", f"advice is withheld: {cycle.reason}")
    for bus, size in cycle.solution.imbalances.items() if cycle.solution else ():
        amount = f"{abs(size):.5g} {plant.buses[bus].unit}".strip()
        yield Alarm("unbalanced", bus, f"{bus} has a {'shortfall' if size < 0 else 'surplus'} of {amount}")
    yield from (Alarm("notice", "", warning) for warning in cycle.warnings)


def certificate_alarms(certificates: Mapping[str, x509.Certificate], now: datetime) -> Iterator[Alarm]:
    for owner, certificate in certificates.items():
        if (end := certificate.not_valid_after_utc) - now < _NOTICE_OF_EXPIRY:
            tense = "expired" if end < now else "expires"
            yield Alarm("certificate", owner, f"the OPC UA {owner} certificate {tense} on {end:%Y-%m-%d}")


def link_alarms(link: Link, now: datetime) -> Iterator[Alarm]:
    """Yield what is wrong with the servers and certificates, short of the loss of every server."""
    if fault := link.keyring.fault:
        yield Alarm("certificate", "renewal", fault)
    if link.session:
        yield from certificate_alarms(link.session.certificates, now)
        yield from (Alarm("server-degraded", endpoint, text) for endpoint, text in link.troubles.items())


def backlog_alarms(backlog: Backlog) -> Iterator[Alarm]:
    if backlog.trouble:
        yield Alarm("influxdb", "", f"{backlog.waiting:,} cycles wait for InfluxDB: {backlog.trouble}")
    if backlog.set_aside:
        text = f"InfluxDB refused {backlog.set_aside:,} cycles, which are set aside: {backlog.refusal}"
        yield Alarm("influxdb-refused", "", text)


def trouble_of(alarm: Alarm) -> tuple[str, ...]:
    """What must be over for the alarm to have cleared."""
    if alarm.code in ("bad-tag", "stand-in"):
        return "tag", alarm.subject
    if alarm.code in _WITHHOLDING:
        return ("withheld",)
    return _key(alarm) if alarm.code == "notice" else (alarm.code, alarm.subject)


def _key(alarm: Alarm) -> _Key:
    """An alarm whose figures change is still the same alarm."""
    return alarm.code, alarm.subject, re.sub(r"[-+]?\d[\d.,e+-]*", "", alarm.message)
