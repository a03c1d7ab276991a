from dataclasses import replace
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime

import pytest

from plantdispatch.daemon.influx.forwarder import forwarding
from plantdispatch.daemon.service.alarms import backlog_alarms
from plantdispatch.models.cycle.readings import from_meters
from plantdispatch.models.reconciliation.results import Drift
from plantdispatch.models.savings.results import Amounts, Savings
from tests.influx.links import BUCKET, answering, drain, forwarder_to, settings_of, told
from tests.journal.cycles import START_MS, advised, at, sql, withheld
from tests.servers.databases import VictoriaMetrics
from tests.support import wait_for

pytestmark = pytest.mark.slow


def minutes_stored(influx, database):
    rows = influx.query("SELECT status FROM dispatch_cycle", database)
    return [(row["time"] - START_MS) / 60_000 for row in rows]


def test_points_follow_the_contract(influx, database, journal):
    journal.commit(advised(0))
    journal.commit(withheld(15))
    drain(journal, influx.url, database=database)

    first, second = influx.query("SELECT * FROM dispatch_cycle", database)
    assert first == {
        "time": START_MS,
        "plant": "Site",
        "plant_version": "v1",
        "hours": 0.25,
        "status": "optimal",
        "reason": None,
        "gap": 0,
        "solve_seconds": 0,
        "optimal_cost_per_hour": 100,
        "actual_cost_per_hour": 110,
        "baseline_cost_per_hour": 130,
        "achieved_savings_per_hour": 20,
        "remaining_savings_per_hour": 10,
    }
    assert {key: value for key, value in second.items() if value is not None} == {
        "time": START_MS + 900_000,
        "plant": "Site",
        "plant_version": "v1",
        "hours": 0.25,
        "status": "withheld",
        "reason": "load: its quality is bad",
        "solve_seconds": 0,
    }
    rows = influx.query("SELECT * FROM dispatch_signal", database)
    assert {(row["time"] - START_MS, row["signal"], row["recommended"], row["measured"]) for row in rows} == {
        (0, "gt.fuel", 12.5, 11),
        (0, "gt.on", 1, None),
        (0, "load", None, 4.25),
        (900_000, "gt.fuel", None, 11),
    }
    fields = influx.query("SHOW FIELD KEYS", database)
    assert {field["fieldKey"] for field in fields if field["fieldType"] != "float"} == {
        "status",
        "reason",
        "plant_version",
    }
    assert journal.outbox.backlog() == 0


@pytest.mark.parametrize(
    ("name", "tag"),
    [('宇部 A, B=1 "x"', '宇部 A, B=1 "x"'), ("a\nforged value=1", "a forged value=1"), ("a\\,b\\", "a/,b/")],
)
def test_text_stays_text(influx, database, journal, name, tag):
    journal.commit(withheld(0, 'a "b",c=1\nd\\'))
    drain(journal, influx.url, name, database=database)
    (row,) = influx.query("SELECT * FROM dispatch_cycle", database)
    assert (row["plant"], row["reason"]) == (tag, 'a "b",c=1 d\\')


def test_the_audits_figures_are_fields_too(influx, database, journal):
    tallies, drift = {"co2": Amounts(8, 10, 7)}, {"gt": Drift("gt.fuel", 11, 10, 0.1)}
    journal.commit(advised(0, Savings(100, 110, 130, 20, 10, 112, 4, tallies, drift=drift)))
    drain(journal, influx.url, database=database)
    (row,) = influx.query("SELECT /metered|uncertainty|co2/ FROM dispatch_cycle", database)
    assert row == {
        "time": START_MS,
        "metered_cost_per_hour": 112,
        "uncertainty_per_hour": 4,
        "co2_optimal_per_hour": 8,
        "co2_actual_per_hour": 10,
        "co2_baseline_per_hour": 7,
        "co2_achieved_per_hour": -3,
        "co2_remaining_per_hour": 2,
    }
    rows = influx.query("SELECT drift, signal FROM dispatch_signal", database)
    assert rows == [{"time": START_MS, "drift": 0.1, "signal": "gt.fuel"}]


def test_an_outage_loses_and_repeats_nothing_and_is_reported_once(influx, database, journal):
    forwarder = forwarder_to(journal, influx.url, database=database)
    journal.commit(advised(0))
    forwarder.step()
    influx.stop()
    journal.commit(advised(15))
    waits, backlog = [forwarder.step() for _ in range(6)], journal.outbox.report()
    influx.start()
    assert (waits, backlog.waiting) == ([1, 2, 4, 8, 10, 10], 1)
    assert "nothing listens there" in backlog.trouble
    forwarder.step()
    assert (minutes_stored(influx, database), journal.outbox.report().trouble) == ([0, 15], None)
    assert (told(journal).count("nothing listens"), told(journal).endswith("takes cycles again")) == (1, True)


def test_a_write_answered_too_late_is_sent_again_and_stored_once(influx, database, journal):
    journal.commit(advised(0))
    forwarder = forwarder_to(journal, influx.url, timeout=0.3, database=database)
    with influx.frozen():
        forwarder.step()
        forwarder.step()
    assert "no answer within 0.6 s" in journal.outbox.report().trouble
    wait_for(lambda: forwarder.step() and not journal.outbox.backlog(), "the cycle to be sent")
    assert minutes_stored(influx, database) == [0]


def test_a_long_backlog_is_split_to_fit_the_server(influx, database, journal):
    journal.commit_many(advised(minute, minutes=1) for minute in range(45))
    with forwarding(journal, settings_of(influx.url, database=database), "Site"):
        wait_for(lambda: journal.outbox.backlog() == 0, "the backlog to drain")
    assert minutes_stored(influx, database) == list(range(45))


def test_one_cycle_too_large_for_the_server_is_split_and_only_an_impossible_line_left(
    influx, database, journal
):
    signals = {f"signal_{n}": n for n in range(200)}
    journal.commit(replace(withheld(0), readings=from_meters(signals)))
    journal.commit(replace(withheld(15), readings=from_meters({"x" * 5000: 1} | signals)))
    drain(journal, influx.url, database=database)
    (row,) = influx.query("SELECT sum(measured) FROM dispatch_signal", database)
    backlog = journal.outbox.report()
    assert (row["sum"], backlog.waiting, backlog.set_aside) == (199 * 200, 0, 1)
    assert backlog.refusal.startswith("HTTP 413")


def test_a_missing_database_is_waited_for(influx, journal):
    journal.commit(advised(0))
    drain(journal, influx.url, database="late")
    assert "create the database" in told(journal)
    influx.query("CREATE DATABASE late")
    drain(journal, influx.url, database="late")
    assert minutes_stored(influx, "late") == [0]


def test_a_refused_cycle_blocks_no_other_and_is_tried_again_at_the_next_start(influx, journal):
    influx.query("CREATE DATABASE conflict")
    influx.request("/write?db=conflict&precision=ms", f"dispatch_cycle actual_cost_per_hour=1i {START_MS}")
    journal.commit_many([advised(0, Savings(100)), advised(15), advised(30, Savings(100))])
    drain(journal, influx.url, database="conflict")
    assert (minutes_stored(influx, "conflict"), journal.outbox.report().set_aside) == ([0, 30], 1)
    assert "2026-01-01T00:15:00Z is not stored whole" in told(journal)
    assert "field type conflict" in told(journal)

    influx.query("CREATE DATABASE mended")
    drain(journal, influx.url, database="mended")
    assert (minutes_stored(influx, "mended"), journal.outbox.report().set_aside) == ([15], 0)


def test_cycles_older_than_the_database_keeps_are_set_aside_with_one_report(influx, journal):
    influx.query("CREATE DATABASE brief WITH DURATION 1d")
    now = datetime.now(UTC).replace(microsecond=0)
    journal.commit_many(replace(advised(0), time=now - timedelta(days=age)) for age in (9, 8, 7, 0))
    drain(journal, influx.url, database="brief")
    assert minutes_stored(influx, "brief") == [(now.timestamp() * 1000 - START_MS) / 60_000]
    assert told(journal).count("beyond retention policy") == 1
    assert list(backlog_alarms(journal.outbox.report())) == []
    with answering(lambda _: (204, {}, "")) as (url, requests):  # the next start offers nothing again
        drain(journal, url, **BUCKET)
    assert requests == []


def test_a_long_backlog_beyond_retention_takes_few_requests(journal):
    journal.commit_many(advised(n, minutes=1) for n in range(400))
    journal.outbox.set_aside(journal.outbox.oldest(400), "as an earlier release left them")
    refusal = '{"message": "partial write: dropped 4 points outside retention policy of duration 24h0m0s"}'
    with answering(lambda _: (422, {}, refusal)) as (url, requests):
        drain(journal, url, **BUCKET)
    assert (len(requests) <= 6, journal.outbox.report().set_aside, journal.outbox.backlog()) == (True, 0, 0)


def test_a_cycle_that_counts_for_part_of_its_interval_says_so(influx, database, journal):
    journal.commit(advised(0, minutes=60), counts_from=at(45))
    drain(journal, influx.url, database=database)
    (row,) = influx.query("SELECT hours, counted_hours FROM dispatch_cycle", database)
    assert (row["hours"], row["counted_hours"]) == (1, 0.25)
    assert journal.totals(at(0), at(60)).achieved_savings == pytest.approx(20 / 4)


def test_a_damaged_record_blocks_no_other(influx, database, journal, tmp_path):
    journal.commit_many([advised(0), advised(15)])
    sql(tmp_path / "state", "UPDATE cycles SET details = x'00' WHERE number = 1")
    drain(journal, influx.url, database=database)
    assert (minutes_stored(influx, database), journal.outbox.report().set_aside) == ([15], 1)


def test_the_2x_route_reaches_a_real_server(tmp_path, journal):
    now = datetime.now(UTC).replace(microsecond=0)
    journal.commit(replace(advised(0), time=now))
    with VictoriaMetrics(tmp_path / "victoria") as server:
        drain(journal, server.url, **BUCKET)
        (series,) = wait_for(lambda: server.export("dispatch_cycle_achieved_savings_per_hour"), "the point")
    assert series["metric"]["plant"] == "Site"
    assert (series["values"], series["timestamps"]) == ([20], [now.timestamp() * 1000])


COMPLAINT = '{"code": "invalid", "message": "no, t0ken"}'


@pytest.mark.parametrize(
    ("status", "headers", "body", "wait", "waiting", "set_aside"),
    [
        (204, {}, "", 0.5, 0, 0),
        (400, {}, COMPLAINT, 0.5, 0, 1),
        (422, {}, COMPLAINT, 0.5, 0, 1),
        (400, {}, "<html>a proxy's</html>", 1, 1, 0),
        (401, {}, COMPLAINT, 1, 1, 0),
        (404, {}, COMPLAINT, 1, 1, 0),
        (500, {}, COMPLAINT, 1, 1, 0),
        (429, {"Retry-After": "90"}, "", 90, 1, 0),
        (503, {"Retry-After": "30"}, "", 30, 1, 0),
        (503, {"Retry-After": "soon"}, "", 1, 1, 0),
        (503, {"Retry-After": "999999"}, "", 3600, 1, 0),
        (200, {}, "<html>log in</html>", 1, 1, 0),
        (307, {"Location": "/login"}, "", 1, 1, 0),
    ],
)
def test_answers_of_the_2x_api(journal, status, headers, body, wait, waiting, set_aside):
    journal.commit(advised(0))
    with answering(lambda _: (status, headers, body)) as (url, requests):
        assert drain(journal, url, **BUCKET) == wait
    assert set(requests) == {("/api/v2/write?org=my+org&bucket=plant&precision=ms", "Token t0ken")}
    backlog = journal.outbox.report()
    assert (backlog.waiting, backlog.set_aside) == (waiting, set_aside)
    assert "t0ken" not in f"{backlog} {told(journal)}"


def test_nothing_is_sent_until_a_date_in_retry_after_not_even_at_a_stop(journal):
    journal.commit(advised(0))
    later = {"Retry-After": format_datetime(datetime.now(UTC) + timedelta(minutes=50), usegmt=True)}
    with answering(lambda _: (503, later, "")) as (url, requests):
        with forwarding(journal, settings_of(url, **BUCKET), "Site"):
            wait_for(lambda: journal.outbox.trouble, "the first answer")
        assert len(requests) == 1
        assert 40 * 60 < drain(journal, url, **BUCKET) <= 50 * 60


def test_a_server_that_stores_nothing_of_a_bad_request_still_gets_all_that_it_can(journal):
    stored = set()

    def reply(lines):
        if any("malformed" in line for line in lines):
            return 400, {}, COMPLAINT
        stored.update((line.partition(",")[0], int(line.split()[-1]) - START_MS) for line in lines)
        return 204, {}, ""

    journal.commit_many([withheld(0), withheld(1), withheld(2, "malformed"), withheld(3)])
    with answering(reply) as (url, _):
        drain(journal, url, **BUCKET)
    everything = {
        (name, minute * 60_000) for name in ("dispatch_cycle", "dispatch_signal") for minute in range(4)
    }
    assert everything - stored == {("dispatch_cycle", 120_000)}
