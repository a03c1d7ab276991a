import logging
from contextlib import ExitStack, closing
from dataclasses import replace
from datetime import timedelta

import pytest
from apprise.plugins.base import NotifyBase

from plantdispatch.daemon.journal.store import Journal
from plantdispatch.daemon.notices import courier
from plantdispatch.daemon.notices.debounce import Debouncer
from plantdispatch.daemon.notices.notifier import Notifier
from plantdispatch.daemon.notices.settings import NoticesTable
from plantdispatch.daemon.service.health import Alarm
from plantdispatch.daemon.service.view import ServiceView
from tests.journal.cycles import advised, at
from tests.servers.receivers import Webhook, mail_server
from tests.service.rehearsal import SetClock
from tests.service.site import write_service
from tests.support import free_port, plant_from, run_here, wait_for

pytestmark = pytest.mark.slow

PLANT = plant_from("""
name = "North <b>works</b>\\nBcc: eve@example.com"
currency = "JPY"
timezone = "Asia/Tokyo"
inputs.steam_load = { default = 1, label = "蒸気需要", area = "Boiler house" }
buses.steam = { demand = "steam_load" }
""")
BAD_TAG = Alarm("bad-tag", "steam_load", "steam_load: its quality is <Bad>")
LOST = Alarm("server-lost", "", "advice is withheld: no answer")


class Watched:
    """A service's view and its notifier, on a clock that begins at 09:00 in the plant."""

    def __init__(self, folder, parts):
        self.folder, self.parts, self.clock = folder, parts, SetClock(at(0))
        journal = parts.enter_context(closing(Journal(folder, self.clock)))
        self.view = ServiceView(PLANT, timedelta(minutes=1), journal, clock=self.clock.steady)

    def start(self, *urls, **keys):
        (self.folder / "urls").write_text("\n".join(["# receivers", *urls]))
        settings = NoticesTable(urls_file="urls", **keys).read(self.folder / "service.toml")
        self.notifier = self.parts.enter_context(closing(Notifier(settings, self.view, "http://here/")))

    def stand(self, minutes, *alarms):
        self.view.alarms = list(alarms)
        for passed in (0, minutes):
            self.clock.true += timedelta(minutes=passed)
            self.view.publish(advised(0))
            self.notifier.look()


@pytest.fixture
def site(tmp_path, monkeypatch):
    monkeypatch.setattr(NotifyBase, "request_rate_per_sec", 0)
    monkeypatch.setattr(courier, "FIRST_PAUSE_SECONDS", 0.02)
    with ExitStack() as parts:
        yield Watched(tmp_path, parts)


def test_an_alarm_and_its_clearing_are_mailed_in_the_plants_words(site):
    with mail_server() as (url, messages):
        site.start(url)
        site.stand(2, BAD_TAG, Alarm("influxdb", "", "a harmless backlog"))
        site.stand(2)
        begun, cleared = wait_for(lambda: messages[1:] and messages, "two messages")
    assert "warning: Boiler house: 蒸気需要: its quality is" in begun["Subject"]
    assert (begun["To"], begun["Bcc"], "cleared" in cleared["Subject"]) == ("shift@example.com", None, True)
    text = begun.get_body(("plain",)).get_content()
    assert "since 2026-01-01 09:00" in text and "What to do: Have the sensor" in text
    assert "backlog" not in text
    assert not any(
        "<Bad>" in part.get_content() for part in begun.walk() if part.get_content_subtype() == "html"
    )
    assert "Cleared at 2026-01-01 09:02" in cleared.get_body(("plain",)).get_content()


@pytest.mark.parametrize(
    ("pattern", "told"),
    [
        ("XX..........", "            "),  # two seconds, of a delay of three
        ("XXXXX.......", "   B    E   "),
        ("X.X.X.X.X.X.", "      B     "),  # chatter is told once, and never as cleared
        ("XXXX..XXX...", "   B        "),
        ("XX....XX....", "            "),
    ],
)
def test_the_delay_stops_chatter(pattern, told):
    debouncer, found = Debouncer(3), ""
    for second, mark in enumerate(pattern):
        begun, ended = debouncer.update([BAD_TAG] * (mark == "X"), second, at(0))
        found += "B" if begun else "E" if ended else " "
    assert found == told


def test_a_restart_repeats_no_alarm_and_loses_no_clearing(site):
    with Webhook() as hook:
        site.start(hook.url, severity="critical")
        site.stand(2, LOST, BAD_TAG)
        wait_for(
            lambda: site.stand(0, LOST) or "server-lost" in (site.folder / "notices.json").read_text(), "it"
        )
        site.start(hook.url, severity="critical")
        site.stand(9, replace(LOST, code="withheld"))
        site.stand(2)
        wait_for(lambda: hook.taken[1:], "the clearing")
    assert [notice["type"] for notice in hook.taken] == ["failure", "success"]


def test_a_loop_that_has_stalled_is_told_of(site):
    with Webhook() as hook:
        site.start(hook.url, delay="1s")
        site.stand(0)
        for _ in range(2):
            site.clock.true += timedelta(minutes=5)
            site.notifier.look()
        assert "the last advice is stale" in wait_for(hook.titles, "a notice")[0]


def test_the_summary_comes_once_a_day_with_the_day_befores_figures(site):
    site.view.journal.commit_many(
        advised(15 * n) for n in range(-4, 8)
    )  # 3 h from 08:00, at 20 and 10 an hour
    with Webhook() as hook:
        site.start(hook.url)
        site.stand(22 * 60 - 1)
        assert hook.taken == []
        site.stand(1)
        wait_for(lambda: site.stand(0) or "2026-01-01" in (site.folder / "notices.json").read_text(), "it")
        site.start(hook.url)
        site.stand(60, LOST)
        summary, alarm = wait_for(lambda: hook.taken[1:] and hook.taken, "the next notice")
    assert (summary["title"][-21:], alarm["type"]) == ("summary of 2026-01-01", "failure")
    assert "for 3.0 of 24 h" in summary["message"]
    assert "baseline: 60 JPY, over 3.0 h" in summary["message"]
    assert "not saved: 30 JPY" in summary["message"]


def test_a_dead_receiver_holds_up_nothing_loses_nothing_and_gives_no_secret_away(site, caplog):
    caplog.set_level(logging.DEBUG)
    with Webhook() as hung, Webhook() as failing, Webhook() as sound:
        hung.awake.clear()
        failing.status = 500
        site.start(hung.url, failing.url, sound.url)
        site.stand(2, LOST)
        site.stand(2)
        wait_for(lambda: sound.taken[1:], "the sound receiver's notices")
        (alarm,) = wait_for(site.notifier.alarms, "an alarm")
        assert (hung.taken, "line 3 (JSON)" in alarm.message, "500" in alarm.message) == ([], True, True)
        hung.awake.set()
        failing.status = 200
        wait_for(lambda: hung.titles() == failing.titles() == sound.titles(), "the others to catch up")
        wait_for(lambda: not site.notifier.alarms(), "the alarm to clear")
    assert "s3cret" not in alarm.message + caplog.text


def test_the_command_tries_each_receiver_and_no_error_quotes_a_url(tmp_path):
    path = write_service(tmp_path, "opc.tcp://127.0.0.1:1", 8080, '[notices]\nurls_file = "urls"')
    with Webhook() as hook:
        (tmp_path / "urls").write_text(f"{hook.url}\r\njson://ann:s3cret@127.0.0.1:{free_port()}/s3cret\r\n")
        done = run_here("notify", path)
    assert (done.returncode, hook.titles()) == (1, ["plantdispatch: a test notice"])
    assert ("FAILED for the receiver on line 2" in done.stdout, "s3cret" in done.stdout) == (True, False)
    for text, complaint in [
        ("\nnosuch://s3cret@host", "line 2: Apprise cannot use"),
        ("# none", "1 to 20 URLs"),
    ]:
        (tmp_path / "urls").write_text(text)
        done = run_here("check", path)
        assert (done.returncode, complaint in done.stderr, "s3cret" in done.stderr) == (2, True, False)
