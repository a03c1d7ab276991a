import math
import random
from collections import Counter
from itertools import product

import pytest

from plantdispatch.models.studies.gas_network import model
from tests.studies.files import EXAMPLES, answer, example, refusal
from tests.support import cli_json

TOWN = example("pol-e-sefid.toml")


def outlet(gas, inlet, flow, length, diameter):
    """Weymouth's equation as handbooks give it: psia, cubic feet a day, miles, inches and degrees Rankine."""
    psi, rankine = 14.503774, 1.8 * (gas.get("temperature", 15) + 273.15)
    conveyance = 433.5 * gas.get("efficiency", 1) * 518.67 / 14.696 * (diameter / 25.4) ** (8 / 3)
    resistance = (
        gas.get("specific_gravity", 0.6) * rankine * length / 1609.344 * gas.get("compressibility", 1)
    )
    return (
        math.sqrt(max((inlet * psi) ** 2 - (flow * 24 * 35.314667 / conveyance) ** 2 * resistance, 0)) / psi
    )


def test_pol_e_sefid_beats_the_papers_layout():
    found = cli_json("study", EXAMPLES / "pol-e-sefid.toml")
    assert (found["status"], found["total_cost"], found["violations"]) == ("optimal", 543_640, [])
    assert (found["compared"]["total_cost"], found["compared"]["violations"]) == (938_150, [])
    assert sum(s["feeder"]["flow"] for s in found["stations"].values()) == pytest.approx(11_200.7)


def test_pol_e_sefid_ignoring_pressure(tmp_path):
    found = answer(tmp_path, TOWN | {"pressures": None})
    assert found["total_cost"] == 543_640
    assert found["consumers"]["zone1"]["pressure"] is None
    assert "pressure is ignored" in found["warnings"][0]


def test_tight_limits_cost_more_and_hold_by_the_handbook_equation(tmp_path):
    limits = {"source": 18.25, "min_station_inlet": 18.2485, "station_outlet": 5.15, "min_consumer": 5.1495}
    gas = {"specific_gravity": 0.65, "temperature": 30, "compressibility": 0.95, "efficiency": 0.9}
    found = answer(tmp_path, TOWN | {"pressures": limits, "gas": gas})
    assert 543_640 < found["total_cost"] < 938_150
    feeders = [(18.25, "feeder_pipes", station["feeder"]) for station in found["stations"].values()]
    for inlet, pipes, run in [
        *feeders,
        *((5.15, "branch_pipes", run) for run in found["consumers"].values()),
    ]:
        expected = outlet(gas, inlet, run["flow"], run["length"], TOWN[pipes][run["pipe"]]["diameter"])
        assert inlet - run["pressure"] == pytest.approx(inlet - expected, rel=1e-3)
        assert expected >= run["min_pressure"]
    assert "the pressure at zone11 is" in found["compared"]["violations"][-1]


def random_town(seed):
    draw = random.Random(seed)
    consumers = {f"c{n}": {"demand": draw.uniform(300, 1500)} for n in range(5)}
    consumers["c0"]["min_pressure"] = 3.5

    def routes(ends, longest):
        return {name: draw.uniform(100, longest) for name in ends}

    return {
        "kind": "gas-network",
        "feeder_laying_cost": 7,
        "branch_laying_cost": 4,
        "pressures": {"source": 12, "min_station_inlet": 9, "station_outlet": 4, "min_consumer": 3},
        "sources": {
            "a": {"max_flow": draw.uniform(1000, 4000), "pressure": 14},
            "b": {"max_station_capacity": draw.choice([2000, 4000, 6000])},
        },
        "consumers": consumers,
        "station_types": {"s": {"capacity": 1800, "cost": 9000}, "l": {"capacity": 4000, "cost": 15000}},
        "feeder_pipes": {f"f{d}": {"diameter": d, "cost": d / 3} for d in (50, 65, 80, 100)},
        "branch_pipes": {f"b{d}": {"diameter": d, "cost": d / 4} for d in (50, 65, 80, 100)},
        "sites": {
            f"t{n}": {
                "cost": draw.uniform(0, 9000),
                "sources": routes("ab", 4000),
                "consumers": routes(draw.sample(sorted(consumers), 4) if n else consumers, 2000),
            }
            for n in range(3)
        },
    }


def cheapest_pipe(town, kind, inlet, least, flow, length):
    costs = [
        length * (pipe["cost"] + town[f"{kind}_laying_cost"])
        for pipe in town[f"{kind}_pipes"].values()
        if outlet({}, inlet, flow, length, pipe["diameter"]) >= least
    ]
    return min(costs, default=math.inf)


def brute_force(town):
    """Every assignment of consumers, then every source and type for each station."""
    best, sites = math.inf, town["sites"]
    reachable = [[site for site in sites if name in sites[site]["consumers"]] for name in town["consumers"]]
    for assigned in product(*reachable):
        loads, branches = Counter(), 0
        for site, (name, consumer) in zip(assigned, town["consumers"].items(), strict=True):
            loads[site] += consumer["demand"]
            least, length = consumer.get("min_pressure", 3), sites[site]["consumers"][name]
            branches += cheapest_pipe(town, "branch", 4, least, consumer["demand"], length)
        for stations in product(*(station_choices(town, site, load) for site, load in loads.items())):
            flow = sum(load for source, load, _, _ in stations if source == "a")
            installed = sum(capacity for source, _, capacity, _ in stations if source == "b")
            if (
                flow <= town["sources"]["a"]["max_flow"]
                and installed <= town["sources"]["b"]["max_station_capacity"]
            ):
                best = min(best, branches + sum(cost for *_, cost in stations))
    return best


def station_choices(town, site, load):
    for source, length in town["sites"][site]["sources"].items():
        feeder = cheapest_pipe(town, "feeder", town["sources"][source].get("pressure", 12), 9, load, length)
        for kind in town["station_types"].values():
            if load <= kind["capacity"]:
                yield source, load, kind["capacity"], feeder + kind["cost"] + town["sites"][site]["cost"]


@pytest.mark.parametrize("seed", range(6))
def test_towns_in_which_pressure_binds_against_brute_force(tmp_path, seed):
    town = random_town(seed)
    if (expected := brute_force(town)) == math.inf:
        assert "no layout is possible" in refusal(tmp_path, town, status=1)
    else:
        assert answer(tmp_path, town)["total_cost"] == pytest.approx(expected)


def test_a_layout_that_fails_the_exact_equation_is_withheld(tmp_path, monkeypatch):
    monkeypatch.setattr(model, "branch_pipe", lambda *_: "b50")
    assert "fails the exact check" in refusal(tmp_path, random_town(1), status=1)


LIMITS = TOWN["pressures"]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"station_types": {"type1": {"capacity": 1800, "cost": 1}}}, "zone4 takes 1908.8 m³/h"),
        (
            {
                "sites": {"site1": TOWN["sites"]["site1"]},
                "station_types": {"a": {"capacity": 5000, "cost": 1}},
            },
            "cannot pass",
        ),
        ({"sources": {name: {"max_flow": 3000} for name in TOWN["sources"]}}, "max_flow"),
        ({"pressures": LIMITS | {"min_consumer": 5.149999}}, "no branch pipe from any site holds zone1"),
        ({"pressures": LIMITS | {"min_station_inlet": 18.249999}}, "the pressure limits cannot be held"),
    ],
)
def test_a_town_that_cannot_be_served_is_told_why(tmp_path, change, cause):
    assert cause in refusal(tmp_path, TOWN | {"compare": None} | change, status=1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"pressures": LIMITS | {"source": 4}}, "pressures: must fall"),
        ({"sources": {"gate1": {}, "gate2": {}}}, "sites.site1.sources: 'gate3' is not a source"),
        ({"consumers": TOWN["consumers"] | {"farm": {"demand": 1}}}, "consumers.farm: no site has a route"),
        ({"compare": {"site1": TOWN["compare"]["site1"]}}, "'zone4' must be served by one station, not 0"),
        ({"branch_pipes": {"11in": {"diameter": 0.28, "cost": 1}}}, "branch_pipes.11in.diameter: must be"),
    ],
)
def test_a_bad_file_is_refused(tmp_path, change, message):
    assert message in refusal(tmp_path, TOWN | change)
