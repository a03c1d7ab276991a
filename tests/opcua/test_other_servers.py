"""Habits of the servers that plants have: secure-only, strict, small, slow, and in redundant pairs."""

import asyncio
import shutil

import pytest
from asyncua.ua import StatusCodes

from plantdispatch.daemon.opcua.link import ServerLostError
from plantdispatch.daemon.opcua.reader import TagReader
from plantdispatch.daemon.opcua.settings import OpcUaSettings
from tests.servers.keys import Keys
from tests.servers.opcua import URI, NodeOpcUaServer, OpcUaServer
from tests.service.site import node
from tests.support import cli_json

pytestmark = pytest.mark.slow

LOAD = {"load": node("load")}


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    return Keys(tmp_path_factory.mktemp("keys"))


@pytest.fixture(scope="module")
def servers(keys):
    described = {"value": 12.5, "unit": "t/h", "description": "Steam to the dryer"}
    with OpcUaServer() as plain, OpcUaServer() as secure:
        plain.launch({"load": described, **{f"plc2.t{n}": float(n) for n in range(60)}})
        secure.launch({"load": 7.0}, security=keys.for_server())
        plain.wait_until_ready()
        secure.wait_until_ready()
        yield plain, secure


@pytest.fixture
def server(servers):
    servers[0].imitate()
    servers[0].set_service_level(255)
    return servers[0]


@pytest.fixture
def secure_server(servers):
    servers[1].imitate()
    return servers[1]


def run(server, steps, **settings):
    """Return what `steps(reader)` does."""
    reader = TagReader(
        OpcUaSettings(endpoint=server.endpoint, **{"security": "none", "timeout": "30s"} | settings)
    )

    async def with_reader():
        try:
            return await steps(reader)
        finally:
            await reader.close()

    return asyncio.run(with_reader())


@pytest.mark.parametrize("discovery", [True, "/discovery"])
@pytest.mark.parametrize("trust", [{}, {"server_certificate": None, "trust_store": "trusted"}])
def test_a_server_with_no_unsecured_channel_is_read(secure_server, keys, discovery, trust):
    secure_server.imitate(secure_only=discovery)
    assert run(secure_server, lambda it: it.read(LOAD), **keys.for_client(**trust)).values == {"load": 7}


def test_a_hidden_certificate_that_is_not_the_pinned_one_is_refused(secure_server, keys):
    secure_server.imitate(secure_only=True)
    settings = keys.for_client(server_certificate="stranger.der")
    with pytest.raises(ServerLostError, match=r"check too that opcua\.server_certificate holds it"):
        run(
            secure_server, lambda it: it.read(LOAD), timeout="5s", **settings
        )  # this server just stays silent


def test_a_server_with_no_unsecured_channel_says_which_logins_it_takes(secure_server, keys):
    secure_server.imitate(secure_only=True)
    with pytest.raises(ServerLostError, match="it takes user_certificate or username, and"):
        run(secure_server, lambda it: it.read(LOAD), **keys.for_client(username=None))


def test_a_certificate_is_fetched_from_the_discovery_address_or_asked_for(secure_server, tmp_path):
    secure_server.imitate(secure_only=True)
    error = cli_json("certificate", tmp_path, "--from-server", secure_server.endpoint, status=1)["error"]
    assert "refused an unsecured connection (BadSecurityPolicyRejected)" in error
    secure_server.imitate(secure_only="/discovery")
    cli_json("certificate", tmp_path, "--from-server", secure_server.endpoint)
    assert (tmp_path / "server.der").exists()


def test_a_renewed_certificate_beside_the_old_key_leaves_the_old_pair_in_use(secure_server, keys, tmp_path):
    certificate = shutil.copy(keys.folder / "client.der", tmp_path)

    async def steps(reader):
        await reader.read(LOAD)
        shutil.copy(keys.folder / "stranger.der", certificate)
        await reader.link.active.close()
        return (await reader.read(LOAD)).values, reader.link.keyring.fault

    values, fault = run(secure_server, steps, **keys.for_client() | {"certificate": certificate})
    assert values == {"load": 7}
    assert "stays in use until the service is restarted" in fault


def test_browse_gives_units_and_descriptions_and_no_properties_on_a_strict_server(server):
    server.imitate(strict_view=True)
    listing = cli_json("browse", server.endpoint, "--find", "load")
    assert [(t["path"], t["unit"], t["description"]) for t in listing["tags"]] == [
        ("load", "t/h", "Steam to the dryer")
    ]
    assert listing["complete"]
    with_properties = cli_json("browse", server.endpoint, "--find", "load", "--properties")["tags"]
    assert "load/SerialNumber" in [tag["path"] for tag in with_properties]


def test_a_refused_browse_is_not_an_empty_server(server):
    server.imitate(unlisted=True)
    assert "BadViewIdUnknown" in cli_json("browse", server.endpoint, status=1)["error"]


def test_reads_shrink_to_a_small_message_limit(server):
    nodes = {f"t{n}-{copy}": node(f"plc2.t{n}") for n in range(60) for copy in range(5)}
    server.imitate(message_limit=2000)
    values = run(server, lambda it: it.read(nodes)).values
    assert values == {f"t{n}-{copy}": n for n in range(60) for copy in range(5)}


def test_browse_shrinks_to_a_small_message_limit():
    with NodeOpcUaServer() as server:
        server.start({f"area1.boiler_house.flow_{n:03}": float(n) for n in range(400)})
        with server.relay(message_limit=16_384) as endpoint:
            listing = cli_json("browse", endpoint)
    assert [tag["value"] for tag in listing["tags"]] == list(range(400))
    assert listing["complete"]


@pytest.mark.parametrize(
    ("status", "overridden", "remark"),
    [
        (StatusCodes.GoodLocalOverride, {"meter"}, None),
        (0x0600, set(), "high limit"),
        (0x0500, set(), "low limit"),
        (StatusCodes.GoodClamped, set(), "clamped"),
    ],
)
def test_a_value_set_by_hand_or_at_a_limit_is_marked(server, status, overridden, remark):
    server.set("meter", 3.0, status=status)
    readings = run(server, lambda it: it.read({"meter": node("meter"), **LOAD}))
    assert (readings.values["meter"], readings.overridden) == (3, overridden)
    assert readings.remarks.keys() == ({"meter"} if remark else set())
    assert not remark or remark in readings.remarks["meter"]


def test_a_dead_controller_costs_only_its_own_tags_and_is_taken_back(server, monkeypatch):
    monkeypatch.setattr("plantdispatch.daemon.opcua.slow_tags._SECONDS_BETWEEN_TRIES", 0)
    dead = [f"plc1.t{n}" for n in range(3)]
    nodes = {name: node(name) for name in (*dead, "plc2.t1", "plc2.t2", "load")}
    for name in dead:
        server.set(name, 0.0, status=StatusCodes.BadNoCommunication, delay=0.8)

    async def steps(reader):
        async def until(condition):
            async with asyncio.timeout(60):
                while not condition(readings := await reader.read(nodes)):
                    await asyncio.sleep(0.1)
            return readings

        first = await reader.read(nodes)
        named = await until(lambda it: all("BadNoCommunication" in it.faults[name] for name in dead))
        for name in dead:
            server.set(name, 4.0)
        await until(lambda it: not it.faults and not it.remarks)
        return first, named

    first, named = run(server, steps, timeout="2s")
    assert first.values == named.values == {"plc2.t1": 1, "plc2.t2": 2, "load": 12.5}
    assert all("holds the server up" in named.faults[name] for name in dead)


@pytest.mark.parametrize(("level", "cause"), [(0, "is in maintenance"), (1, "has no data")])
def test_a_lone_server_out_of_service_is_not_believed(server, level, cause):
    server.set_service_level(level)
    with pytest.raises(ServerLostError, match=cause):
        run(server, lambda it: it.read(LOAD))
    assert run(server, lambda it: it.read(LOAD), heed_service_level=False).values == {"load": 12.5}


def test_a_pair_fails_over_within_the_read_and_stays_with_a_healthy_server(server):
    """The backup's namespaces are in another order, and an index still means the primary's namespace."""
    nodes = {"by_uri": node("load"), "by_index": "ns=2;s=load"}

    async def steps(reader):
        async def read():
            await reader.read(nodes)  # the standby's level is fetched in the background
            (value,) = set((await reader.read(nodes)).values.values())
            return value

        seen = [await read()]
        server.set_service_level(1)
        seen.append((await reader.read(nodes)).values)
        seen.append(list(reader.link.troubles))
        server.set_service_level(255)
        seen.append(await read())
        backup.stop()
        seen.append((await reader.read(nodes)).values)
        server.set_service_level(0)
        with pytest.raises(ServerLostError) as lost:
            await reader.read(nodes)
        return seen, str(lost.value)

    with OpcUaServer() as backup:
        backup.start({"load": 99.0}, namespaces=("urn:other", URI))
        backup.set_node("ns=2;s=load", -1.0)
        seen, lost = run(server, steps, backup_endpoint=backup.endpoint)
    assert seen == [12.5, dict.fromkeys(nodes, 99), [server.endpoint], 99, dict.fromkeys(nodes, 12.5)]
    assert "in maintenance" in lost
    assert f"{backup.endpoint} cannot be read" in lost
