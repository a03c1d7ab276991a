"""The journal of release 0.1.0 opens whole. README.md tells what happened in it."""

import csv
import json
from collections import Counter
from datetime import datetime

import pytest

from plantdispatch.daemon.journal.playback import Playback
from plantdispatch.models.api import load_plant
from plantdispatch.models.cycle.dispatcher import Dispatcher
from tests.release.surfaces import READINGS, SPAN, Service, copy_of_site, influx_stand_in, query
from tests.support import cli_json, free_port, wait_for

pytestmark = pytest.mark.slow

ROWS = list(csv.DictReader(READINGS.read_text().splitlines()))
END_MS = 1_740_999_600_000  # 11:00
WITHHELD, WITH_STAND_INS = 8, (4, 11)  # row numbers
# As the release itself gave them.
RELEASED_TOTALS = {
    "optimal_cost": 4352.6875,
    "baseline_cost": 4916.25,
    "achieved_savings": -294.375,
    "remaining_savings": 1627.5,
}


@pytest.fixture(scope="module")
def opened(tmp_path_factory):
    """What a service says of the journal. It has no OPC UA server, so it hands the state on as it read it."""
    with influx_stand_in() as (table, lines):
        service = Service(tmp_path_factory.mktemp("opened"), f"opc.tcp://127.0.0.1:{free_port()}", table)
        routes = {
            "live": "live",
            "actions": "actions",
            "health": "health",
            "savings": f"savings/history?{SPAN}",
            "trends": f"trends.csv?signal=gt.power&signal=tank.level&signal=intake_temp&{SPAN}",
        }
        with service.running():
            wait_for(lambda: query(service.site, "SELECT count(*) FROM cycles")[0][0] > len(ROWS), "a cycle")
            answers = {name: service.ask(route) for name, route in routes.items()}
            wait_for(lambda: len(_forwarded(lines)) == len(ROWS), "the journal's cycles in InfluxDB")
    return answers | {"site": service.site, "forwarded": _forwarded(lines)}


def _forwarded(lines):
    cycles = {int(line.rpartition(" ")[2]): line for line in lines if line.startswith("dispatch_cycle,")}
    return [cycles[time] for time in sorted(cycles) if time < END_MS]


def _facts(value, names=()):
    """Each value with the unit, store, market or side that it belongs to. Fields may be renamed or moved."""
    owners = {"gt", "engine", "boiler", "spare", "tank", "grid", "optimal", "actual", "baseline"}
    if isinstance(value, dict):
        found = (_facts(v, (*names, k) if k.partition(".")[0] in owners else names) for k, v in value.items())
        return sum(found, Counter())
    if isinstance(value, list):
        return sum((_facts(item, names) for item in value), Counter())
    return Counter() if value is None else Counter([(*names, value)])


def test_run_times_the_peak_and_the_level_are_carried_on(opened, tmp_path):
    statement = "SELECT record, left_by_ms FROM carried_state"
    ((released, _),) = query(copy_of_site(tmp_path), statement)
    ((carried, left_by),) = query(opened["site"], statement)
    facts = _facts(json.loads(carried))
    assert left_by > END_MS, "the state was not written again"
    for fact in (("gt", "2025-03-03T08:30:00Z"), ("grid", 9.5), ("tank", 7.25)):
        assert facts[fact], fact
        assert facts["actual", *fact], fact
    assert _facts(json.loads(released)) - facts == Counter()


def test_actions_of_every_kind_are_in_force(opened):
    assert [(a["id"], a["kind"], a["values"], a["note"]) for a in opened["live"]["actions"]] == [
        (1, "decline", {"engine.on": 0}, "Noise limit"),
        (2, "unavailable", {}, "Tubes are being replaced"),
        (4, "accept", {}, ""),
        (5, "hold", {"tank.discharge": 0}, ""),
        (6, "enter", {"intake_temp": 18}, ""),
        (7, "override", {"gas_price": 32}, ""),
    ]
    assert {(a["who"], a["until"]) for a in opened["live"]["actions"]} == {("Board", "2100-01-01T00:00:00Z")}
    ended = [(a["action"]["subject"], a["ended_by"]) for a in opened["actions"] if a["ended_by"]]
    assert (len(opened["actions"]), ended) == (7, [("tank.charge", "Shift lead")])


def test_totals_are_those_of_the_readings(opened):
    total = opened["savings"]["total"]
    counted = [row for n, row in enumerate(ROWS) if n not in (WITHHELD, *WITH_STAND_INS)]
    gas, power, stored = (
        sum(float(row[name]) for row in counted) / 4 for name in ("gas_main.buy", "grid.buy", "tank.charge")
    )
    peak, start, boiler_heat = 200 * 9.5, 40, 1.25 * 30
    assert (total["intervals"], total["withheld"], total["hours"]) == (11, 1, 2.75)
    assert total["achieved_hours"] == len(counted) / 4
    assert total["actual_cost"] == pytest.approx(30 * gas + 100 * power + peak + start - boiler_heat * stored)
    assert total["tallies"]["co2"]["actual"] == pytest.approx(0.2 * gas + 0.4 * power)
    assert {name: total[name] for name in RELEASED_TOTALS} == pytest.approx(RELEASED_TOTALS)


def test_trends_are_the_readings(opened):
    trends = list(csv.DictReader(opened["trends"].splitlines()))
    for signal in ("gt.power", "tank.level"):
        assert [float(row[f"{signal} measured"]) for row in trends] == [float(row[signal]) for row in ROWS]
    assert [float(trends[n]["intake_temp input"]) for n in WITH_STAND_INS] == [20, 18]
    assert [n for n, row in enumerate(trends) if not row["gt.power recommended"]] == [WITHHELD]


def test_every_cycle_reaches_influxdb(opened):
    lines = opened["forwarded"]
    assert ['status="optimal"' in line for line in lines] == [n != WITHHELD for n in range(12)]
    assert "power_demand: its quality is bad" in lines[WITHHELD]


def test_events_and_writes_are_kept(opened):
    events = [event for event in opened["health"]["events"] if event["time"].startswith("2025-03-03")]
    assert Counter(event["level"] for event in events) == {"info": 7, "warning": 6, "error": 1}
    assert any("its fallback of 20 is used" in event["text"] for event in events)
    last = next(write for write in opened["health"]["writes"] if write["signal"] == "gt.power")
    assert (last["time"][:16], last["outcome"]) == ("2025-03-03T10:45", "confirmed")
    assert (last["value"], last["read_back"]) == pytest.approx((7.7, 7.7))  # 8 - 0.1 x (18 - 15)
    assert query(opened["site"], "SELECT count(*) FROM writes") == [(44,)]


@pytest.mark.parametrize(("start", "advised"), [("08:00", 11), ("10:15", 3)])
def test_a_replay_repeats_the_journal_from_its_stored_states(tmp_path, start, advised):
    site = copy_of_site(tmp_path)
    replay = cli_json("replay", site / "plant.toml", site / "state", "--from", f"2025-03-03T{start}")
    assert replay["statuses"]["optimal"] == advised
    plant = load_plant(site / "plant.toml")
    dispatcher, state = Dispatcher(plant), None
    for row in Playback(plant, site / "state", datetime.fromisoformat(f"2025-03-03T{start}Z")):
        cycle, state = dispatcher.cycle(row.snapshot, row.state or state)
        if f"{cycle.time:%H:%M}" == "10:15":  # a tie: the tank may be drawn now or later, at the same cost
            bought = (
                s.hours * (30 * s.values["gas_main.buy"] + 100 * s.values["grid.buy"]) for s in cycle.schedule
            )
            assert sum(bought) == pytest.approx(2523.125)  # what the release's own schedule costs
        elif row.cycle.solution:
            then = row.cycle.solution.values
            assert {name: cycle.solution.values[name] for name in then} == pytest.approx(then, abs=1e-4)
