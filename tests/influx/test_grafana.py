"""The dashboard's queries against the real database, with its variables filled in as Grafana does."""

import json
from contextlib import closing
from dataclasses import replace
from importlib.resources import files

import pytest

from plantdispatch.daemon.journal.store import Journal
from plantdispatch.models.adaptation.results import ModelCheck
from plantdispatch.models.reconciliation.results import Drift
from plantdispatch.models.savings.results import Amounts, Savings
from tests.influx.links import drain
from tests.journal.cycles import START_MS, advised, withheld

pytestmark = pytest.mark.slow

DASHBOARD = json.loads((files("plantdispatch.config") / "grafana" / "plantdispatch.json").read_text("utf-8"))
VARIABLES = {
    "$timeFilter": f"time >= {START_MS}ms and time <= {START_MS + 2 * 3_600_000 - 1}ms",
    "$__interval": "1h",
    "${plant:regex}": "Site",
    "${signal:regex}": r"(gt\.fuel|other)",
    "now()": f"{START_MS + 2 * 3_600_000}ms",
}
FOULED = [ModelCheck("curve", "gt.fuel", "gt", "corrected", 0.1, cost_per_hour=30)]
DRIFT = {"gt": Drift("gt.fuel", 11, 10, 0.1)}
GAINING = Savings(100, 110, 130, 20, 10, 112, 4, {"co2": Amounts(8, 10, 16)}, drift=DRIFT)
LOSING = Savings(100, 138, 130, -8, 38, 140, 2, {"co2": Amounts(8, 18, 16)}, drift=DRIFT)
EXPECTED = {  # from a quarter of an hour gaining, one withheld, one unmetered, and half an hour losing
    "Latest cycle": [["optimal"]],
    "Achieved savings": [[20 / 4 - 8 / 2]],
    "Uncertainty (±)": [[4 / 4 + 2 / 2]],
    "Hours covered": [[0.75]],
    "Remaining savings": [[10 / 4 + 38 / 2]],
    "CO2 avoided": [[6 / 4 - 2 / 2]],
    "Cost per hour": [[130, 130], [110, 138], [100, 100], [112, 140]],
    "Savings per hour": [[20, -8], [10, 38]],
    "Achieved savings, cumulative": [[5, 1]],
    "Signals": [[11, 11], [12.5, 12.5]],
    "Units recommended to run": [[1, 1]],
    "Drift from the curves": [[0.1, 0.1]],
    "Corrections in force": [[None, 0.1]],
    "Cost of degradation": [[None, 30]],
    "Solve time": [[0, 2]],
    "Gap": [[0, 0]],
    "Withheld cycles": [["load: its quality is bad"]],
}


@pytest.fixture(scope="module")
def ask(influx, tmp_path_factory):
    influx.query("CREATE DATABASE grafana")
    for plant in "Site", "Site 2":
        with closing(Journal(tmp_path_factory.mktemp("state"))) as journal:
            losing = replace(advised(75, LOSING, minutes=30), solve_seconds=2, checks=FOULED)
            journal.commit_many([advised(0, GAINING), withheld(15), advised(30, Savings(100)), losing])
            drain(journal, influx.url, plant, database="grafana")

    def ask(query):
        for name, value in VARIABLES.items():
            query = query.replace(name, value)
        return [list(row.values())[-1] for row in influx.query(query, "grafana")]

    return ask


def test_every_panel_gives_the_figures_worked_out_by_hand(ask):
    found = {
        panel["title"]: [ask(target["query"]) for target in panel["targets"]] for panel in DASHBOARD["panels"]
    }
    assert found == EXPECTED


def test_the_variables_list_plants_and_signals(ask):
    lists = [
        ask(variable["query"]) for variable in DASHBOARD["templating"]["list"] if variable["type"] == "query"
    ]
    assert lists == [["Site", "Site 2"], ["gt.fuel", "gt.on", "load"]]
