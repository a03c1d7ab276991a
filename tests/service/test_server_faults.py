"""The real service, walked through each OPC UA fault against two independent servers.

With the turbine flat out at 8 MW, the site costs 740 an hour at a demand of 10 MW and 100 more for each MW.
"""

import time

import pytest
from asyncua.ua import StatusCodes

from tests.servers.opcua import URI, NodeOpcUaServer, OpcUaServer
from tests.service.site import PLANT, TAGS, Site, costs, get, node
from tests.support import wait_for

pytestmark = pytest.mark.slow

BAD = {"status": StatusCodes.BadSensorFailure}
FAULTS = {
    "bad": ({"value": 1.0, **BAD}, "its quality is bad (BadSensorFailure)"),
    "unsure": ({"value": 1.0, "status": StatusCodes.UncertainLastUsableValue}, "its quality is uncertain"),
    "undefined": ({"value": float("nan")}, "it reads NaN"),
    "wild": ({"value": 11.0}, "11 is above the believable maximum of 10"),
    "worded": ({"value": "1.0"}, "it is of type String, not a number"),
}
# Inputs with no fallback, one for each fault, so that one cycle shows them all.
GUARDED = PLANT.replace(
    "[inputs]", "[inputs]\n" + "".join(f"{name} = {{ max = 10, default = 1 }}\n" for name in FAULTS)
).replace('s=demand"', f's=demand", backup = "{node("spare")}", hold = "3s", fallback = 12') + "".join(
    f'{name} = {{ node = "{node(name)}" }}\n' for name in FAULTS
)
PULSE = {"value": 0.0, "beating": True}
ALL_TAGS = TAGS | dict.fromkeys(FAULTS, 1.0) | {"spare": 11.0, "pulse": PULSE}
READ_LIMIT = 4


@pytest.fixture(scope="module", params=[OpcUaServer, NodeOpcUaServer])
def site(request, tmp_path_factory):
    """The service starts before its server, which takes only a few nodes in a read."""
    with request.param() as server:
        heartbeat = {"heartbeat": node("pulse"), "heartbeat_timeout": "2s"}
        with Site(tmp_path_factory.mktemp("site"), server, plant=GUARDED, **heartbeat).running() as site:
            site.before_server = site.withheld("connection refused"), get(site.port, "/healthz")[0]
            server.start(ALL_TAGS, read_limit=READ_LIMIT)
            site.advised()
            yield site


def test_with_no_server_at_start_it_waits_and_uses_no_defaults(site):
    state, health = site.before_server
    assert (state["inputs"], state["substitutions"], health) == ({}, {}, 503)
    assert site.advised()["values"]["gt.power"] == pytest.approx(8)
    assert "[server-lost] cleared" in site.log()


def test_each_kind_of_bad_input_withholds_advice_with_its_cause(site):
    for name, (reading, _) in FAULTS.items():
        site.server.set(name, **reading)
    site.when(lambda state: state["faults"].keys() == FAULTS.keys(), "every fault")
    reason = site.withheld("worded")["reason"]
    assert [name for name, (_, cause) in FAULTS.items() if f"{name}: {cause}" not in reason] == []
    assert site.metric("bad_tags") == len(FAULTS)
    for name in FAULTS:
        site.server.set(name, 1.0)
    site.advised()


def test_a_tag_falls_back_to_its_backup_then_its_last_value_then_its_stated_one(site):
    site.server.set("demand", 10.0, **BAD)
    state = site.when(lambda state: costs(state, 840), "advice on the backup")
    assert "its backup is used: its quality is bad" in state["substitutions"]["power_demand"]
    site.server.set("spare", 11.0, **BAD)
    state = site.when(lambda state: costs(state, 940), "advice on the fallback")
    assert "its fallback of 12 is used" in state["substitutions"]["power_demand"]
    with site.journal() as journal:
        held = [c for c in journal.cycles() if "is held" in c.substitutions.get("power_demand", "")]
    assert len(held) <= 3  # none, on a machine too busy to finish a cycle in the time
    assert all(cycle.solution.cost_per_hour == pytest.approx(840) for cycle in held)
    site.server.set("spare", 11.0)
    site.server.set("demand", 10.0)
    site.advised()


def test_losing_a_measurement_costs_the_savings_but_not_the_advice(site):
    site.server.set("power", 5.0, **BAD)
    state = site.when(lambda state: "gt.power" in state["faults"] and costs(state, 740), "advice")
    assert state["savings"]["achieved_savings_per_hour"] is None
    site.server.set("power", 5.0)


def test_a_stopped_heartbeat_withholds_advice_though_every_value_is_good(site):
    site.server.set("pulse", 0.0)
    site.withheld("has not changed for over 2s")
    site.server.set("pulse", **PULSE)
    site.advised()


def test_a_freeze_of_three_seconds_is_ridden_out_on_the_same_session(site):
    with site.server.frozen():
        time.sleep(3)
    site.server.set("demand", 13.0)
    site.advised(1040)
    assert site.server.sessions() == 1
    site.server.set("demand", 10.0)


def test_killed_and_restarted_with_other_namespaces_and_a_tag_that_comes_late(site):
    site.server.stop()
    site.withheld("connection refused")
    early = {name: value for name, value in ALL_TAGS.items() if name != "intake"}
    site.server.start(early, namespaces=("urn:other", URI))
    site.server.set_node("ns=2;s=intake", 45.0)  # where the real one used to be
    assert list(site.withheld("intake_temp: the server has no such node")["faults"]) == ["intake_temp"]
    site.server.set("intake", 30.0)
    site.advised(829.25)
    wait_for(lambda: site.server.sessions() == 1, "a single session")
    with site.journal() as journal:
        cycles = journal.cycles()
    assert {cycle.inputs["intake_temp"] for cycle in cycles if cycle.solution} == {15, 30}
    assert (cycles[-1].time - cycles[0].time).total_seconds() == len(cycles) - 1
    site.server.set("intake", 15.0)
