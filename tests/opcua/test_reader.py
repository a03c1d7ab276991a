import asyncio

import pytest
from asyncua.ua import StatusCodes

from plantdispatch.daemon.opcua.link import ServerLostError
from plantdispatch.daemon.opcua.reader import TagReader
from plantdispatch.daemon.opcua.settings import OpcUaSettings
from tests.servers.opcua import URI, OpcUaServer

pytestmark = pytest.mark.slow

LOAD = f"nsu={URI};s=load"
AT_HIGH_LIMIT = 0x0600  # flag bits that a server may add to any status


@pytest.fixture(scope="module")
def server():
    with OpcUaServer() as server:
        server.start({"load": 12.5, **{f"t{n}": float(n) for n in range(11)}}, read_limit=4)
        yield server


def reader_of(server, **more):
    return TagReader(OpcUaSettings(endpoint=server.endpoint, security="none", timeout="30s", **more))


def using(reader, steps):
    async def run():
        try:
            return await steps()
        finally:
            await reader.close()

    return asyncio.run(run())


def read_once(server, **nodes):
    reader = reader_of(server)
    return using(reader, lambda: reader.read(nodes))


def test_both_node_forms_are_read_however_old_the_value(server):
    readings = read_once(server, by_uri=LOAD, by_index="ns=2;s=load")
    assert (readings.values, readings.faults) == ({"by_uri": 12.5, "by_index": 12.5}, {})


@pytest.mark.parametrize(
    ("value", "details", "number"),
    [
        (True, {}, 1.0),
        (-7, {"kind": "Int16"}, -7.0),
        (0.1, {"kind": "Float"}, 0.1),
        (3.0, {"status": StatusCodes.GoodLocalOverride}, 3.0),
        (3.0, {"status": AT_HIGH_LIMIT}, 3.0),
    ],
)
def test_good_values_become_floats(server, value, details, number):
    server.set("a;b=c", value, **details)
    read = read_once(server, meter=f"nsu={URI};s=a;b=c").values["meter"]
    assert (read, type(read)) == (number, float)


@pytest.mark.parametrize(
    ("value", "status", "fault"),
    [
        (5.0, StatusCodes.BadSensorFailure, "quality is bad (BadSensorFailure)"),
        (5.0, StatusCodes.BadSensorFailure | AT_HIGH_LIMIT, "quality is bad (BadSensorFailure)"),
        (5.0, StatusCodes.UncertainLastUsableValue, "quality is uncertain (UncertainLastUsableValue)"),
        (float("nan"), 0, "reads NaN"),
        (float("-inf"), 0, "reads infinity"),
        ("5.0", 0, "of type String, not a number"),
        ([1.0, 2.0], 0, "an array, not a number"),
        (None, 0, "has no value"),
    ],
)
def test_a_bad_value_is_a_fault_of_its_own_signal(server, value, status, fault):
    server.set("meter", value, status=status)
    readings = read_once(server, meter="ns=2;s=meter", load=LOAD)
    assert readings.values == {"load": 12.5}
    assert f"{fault}, at ns=2;s=meter" in readings.faults["meter"]


@pytest.mark.parametrize(
    ("node", "fault"),
    [
        ("ns=2;s=absent", "no such node"),
        ("nsu=urn:absent;s=load", "no such namespace"),
        ("ns=2;g=not-a-guid", "not a valid node id"),
        ("ns=70000;s=load", "not a valid node id"),
        ("ns=2;i=99999999999", "not a valid node id"),
    ],
)
def test_a_wrong_node_spoils_no_other(server, node, fault):
    readings = read_once(server, meter=node, load=LOAD)
    assert readings.values == {"load": 12.5}
    assert fault in readings.faults["meter"]


@pytest.mark.parametrize("stated_limit", [4, 0, None])
def test_reads_are_split_whether_or_not_the_server_states_its_limit(server, stated_limit):
    server.set_node("i=11705", stated_limit)
    readings = read_once(server, **{f"t{n}": f"ns=2;s=t{n}" for n in range(11)})
    assert readings.values == {f"t{n}": n for n in range(11)}


def test_a_server_that_is_not_running_is_not_believed(server):
    server.set_node("i=2259", 3, kind="Int32")
    try:
        with pytest.raises(ServerLostError, match="its state is Suspended"):
            read_once(server, load=LOAD)
    finally:
        server.set_node("i=2259", 0, kind="Int32")


def test_an_absent_server_is_lost_even_with_no_tags_to_read():
    with pytest.raises(ServerLostError, match=r"opc\.tcp://127.* connection refused"):
        read_once(OpcUaServer())


@pytest.mark.parametrize(("name", "complaint"), [("load", "has not changed"), ("absent", "no such node")])
def test_readings_are_not_believed_before_a_first_heartbeat(server, name, complaint):
    reader = reader_of(server, heartbeat=f"ns=2;s={name}", heartbeat_timeout="1s")
    with pytest.raises(ServerLostError, match=f"the heartbeat at ns=2;s={name} .*{complaint}"):
        using(reader, lambda: reader.read({"load": LOAD}))


def test_a_restart_with_moved_namespaces_costs_no_reading_and_gives_no_other_tag():
    with OpcUaServer() as server:
        server.start({"load": 1.0})
        reader = reader_of(server)

        async def steps():
            before = await reader.read({"load": LOAD})
            server.stop()
            server.start({"load": 2.0}, namespaces=("urn:other", URI))
            server.set_node("ns=2;s=load", 999.0)
            return before.values, (await reader.read({"load": LOAD})).values

        assert using(reader, steps) == ({"load": 1.0}, {"load": 2.0})
