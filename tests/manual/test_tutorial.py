"""The tutorial's commands, in its order, with the edits that it asks of the reader."""

import csv
import json
import re
import shlex
import subprocess
import tomllib
from contextlib import ExitStack
from pathlib import Path

import pytest

from tests.manual.test_manual import blocks
from tests.service.site import get
from tests.support import COMMAND, cli_json, free_port, wait_for

pytestmark = pytest.mark.slow

TAGS_LINE = re.compile(r"^tags_file.*\n", re.MULTILINE)


def edit(name, change):
    Path(name).write_text(change(Path(name).read_text(encoding="utf-8")), encoding="utf-8")


def keep_rows(history, rows):
    """Fewer rows replay sooner."""
    edit(history, lambda text: "".join(text.splitlines(keepends=True)[: 2 + rows]))


def sheet():
    with Path("tags.csv").open(encoding="utf-8-sig") as file:
        return {row["signal"]: (row["column"], row["node"]) for row in csv.DictReader(file) if row["signal"]}


class Reader:
    """Types each command, and keeps what it answered."""

    def __init__(self, processes, monkeypatch):
        self.answers, self._processes, self._monkeypatch = {}, processes, monkeypatch
        self._opcua, self._dashboard = f"127.0.0.1:{free_port()}", free_port()

    def type(self, line):
        program, name, *rest = shlex.split(line, comments=True)
        if program == "cd":
            self._monkeypatch.chdir(name)
            return self._begin()
        answer = getattr(self, f"_{name}", lambda *words: cli_json(name, *words))(*rest)
        return self.answers.setdefault(name, []).append(answer)

    def _begin(self):
        self.true_tags = sheet()
        Path("tags.csv").unlink()
        keep_rows(Path("history.csv"), 30)
        edit("plant.toml", lambda text: TAGS_LINE.sub("", text))
        edit("site.toml", lambda text: text.replace("127.0.0.1:4840", self._opcua))
        edit("site.toml", lambda text: text.replace(":8080", f":{self._dashboard}").replace('"60s"', '"1s"'))

    def _map(self, *words):
        cli_json("map", *words)
        edit("tags.csv", lambda text: re.sub(r"(^|,)no(,|$)", r"\1yes\2", text, flags=re.MULTILINE))
        edit("plant.toml", lambda text: text.replace("format = 1\n", 'format = 1\ntags_file = "tags.csv"\n'))
        return sheet()

    def _simulate(self, *words):
        process = self._start(
            "simulate", *words, "--listen", self._opcua, "--service", f"127.0.0.1:{self._dashboard}"
        )
        return json.loads(process.stdout.readline())

    def _run(self, *words):
        def counted():
            state = get(self._dashboard, "/api/v1/state")[1]
            return (state.get("savings") or {}).get("achieved_savings_per_hour") is not None and state

        process = self._start("run", *words)
        state = wait_for(counted, "advice and a saving", 120)
        process.terminate()
        assert process.wait(60) == 0
        edit("site.toml", lambda text: text.replace('"trial"', '"state"'))
        return state

    def _start(self, *words):
        process = subprocess.Popen([COMMAND, *words, "--json"], stdout=subprocess.PIPE, text=True)
        self._processes.enter_context(process)
        self._processes.callback(process.kill)
        return process


def test_the_tutorial_leads_from_nothing_to_live_advice_and_a_statement(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with ExitStack() as processes:
        reader = Reader(processes, monkeypatch)
        for line in "".join(blocks("docs/tutorial.md", "sh")).splitlines():
            reader.type(line)
    answers = reader.answers
    assert answers["map"] == [reader.true_tags]
    # The sample's turbine burns 4% more than the data sheet's 33.5% at full load, and was run at part load.
    fitted = dict(tomllib.loads(Path("plant.toml").read_text())["units"]["gt"]["efficiency"])
    assert fitted[1] == pytest.approx(0.335 / 1.04, rel=0.01)
    unadvised = answers["replay"][0]
    assert abs(unadvised["achieved_savings"]) <= unadvised["uncertainty"]
    assert answers["replay"][1]["remaining_savings"] > 0.02 * unadvised["actual_cost"]
    assert all(state["status"] in ("optimal", "feasible") for state in answers["run"])
    assert answers["statement"][0]["hours_counted"] > 0
    assert all(
        Path(name).exists() for name in ("plant.svg", "report/report.html", "statement/statement.html")
    )


@pytest.mark.parametrize("kind", ["boiler-house", "steam-turbines", "refinery", "campus"])
def test_each_other_kind_is_ready_to_run(kind, tmp_path):
    cli_json("init", kind, tmp_path)
    assert cli_json("check", tmp_path / "site.toml")["ok"]
    history = tmp_path / "history.csv"
    keep_rows(history, 3)
    replayed = cli_json("replay", tmp_path / "plant.toml", history)
    assert (replayed["intervals"], replayed["skipped"]) == (3, 0)
    assert replayed["achieved_savings"] is not None


def test_init_overwrites_nothing_and_names_the_kinds(tmp_path):
    (tmp_path / "site.toml").write_text("mine")
    assert "site.toml: exists already" in cli_json("init", "campus", tmp_path, status=2)["error"]
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
    assert "did you mean 'boiler-house'" in cli_json("init", "boilerhouse", tmp_path, status=2)["error"]
