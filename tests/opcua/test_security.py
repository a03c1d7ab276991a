"""Signed and encrypted connections to both servers, through the commands that commission a site."""

import stat

import pytest
from cryptography import x509

from tests.servers.keys import LOGIN, Keys
from tests.servers.opcua import NodeOpcUaServer, OpcUaServer
from tests.service.site import OUTPUTS, TAGS, WRITE_BACK, node, write_service
from tests.support import cli_json, free_port, run_here

pytestmark = pytest.mark.slow

AS_USER = {"username": None, "user_certificate": "user.der", "user_private_key": "user.key"}
BY_STORE = {"server_certificate": None, "trust_store": "trusted"}
ODD_TAGS = {"note": "text", "hot": 99.0, "pulse": {"value": 0.0, "beating": True}}


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    return Keys(tmp_path_factory.mktemp("keys"))


@pytest.fixture(scope="module", params=[OpcUaServer, NodeOpcUaServer])
def server(request, keys):
    with request.param() as server:
        server.start(TAGS | OUTPUTS | ODD_TAGS, security=keys.for_server())
        yield server


@pytest.fixture
def service_file(tmp_path, server):
    return lambda more="", **opcua: write_service(
        tmp_path, server.endpoint, 8080, more, timeout="30s", **opcua
    )


def findings(path, status):
    found = cli_json("check", path, "--connect", status=status)["connections"]
    assert LOGIN[1] not in str(found)
    return {finding["subject"]: (finding["ok"], finding["detail"]) for finding in found}


@pytest.mark.parametrize(
    "choices",
    [
        {"security": "Basic256Sha256"},
        {"security": "Aes128Sha256RsaOaep", **AS_USER},
        {"security": "Aes256Sha256RsaPss", **BY_STORE},
    ],
)
def test_every_tag_is_read_under_each_policy_login_and_kind_of_trust(service_file, keys, choices):
    found = findings(service_file(**keys.for_client(**choices)), 0)
    assert found["tags.power_demand"] == (True, "10 MW")
    assert found.keys() == {"opcua", "tags.power_demand", "tags.intake_temp", "tags.gt.on", "tags.gt.power"}


@pytest.mark.parametrize(
    ("choices", "cause"),
    [
        ({"server_certificate": "stranger.der"}, "is not the one in opcua.server_certificate"),
        ({"certificate": "stranger.der", "private_key": "stranger.key"}, "have it trust the client"),
        ({"username": "nobody"}, "it refused the login"),
        ({**AS_USER, "user_certificate": "stranger.der", "user_private_key": "stranger.key"}, "the login"),
        ({"username": None}, "it takes user_certificate or username, and the service file gives no login"),
    ],
)
def test_each_refusal_is_explained(service_file, keys, choices, cause):
    ((ok, detail),) = findings(service_file(**keys.for_client(**choices)), 1).values()
    assert not ok
    assert cause in detail


def test_a_policy_that_the_server_lacks_is_answered_with_those_it_has(service_file):
    detail = findings(service_file(), 1)["opcua"][1]
    assert 'does not offer security = "none", only' in detail
    assert "Basic256Sha256" in detail


def test_check_explains_each_tag_output_and_database_and_writes_nothing(service_file, server, keys):
    influx = f'[influxdb]\nurl = "http://127.0.0.1:{free_port()}"\nversion = 1\ndatabase = "plant"\n'
    outputs = WRITE_BACK.replace("s=beat", "s=note").replace(node("valid"), "ns=2;s=running")
    path = service_file(outputs + influx, heartbeat=node("pulse"), **keys.for_client())
    plant = path.with_name("plant.toml")
    plant.write_text(plant.read_text().replace("s=intake", "s=hot").replace("s=power", "s=absent"))
    found = findings(path, 1)
    assert found["tags.intake_temp"] == (False, "99 is above the believable maximum of 50")
    assert "no such node" in found["tags.gt.power"][1]
    assert found["opcua.heartbeat"] == (True, "it changes")
    assert found["write_back.enable"] == (True, "it is off")
    assert found["write_back.setpoints.gt.power"] == (True, "may be written, as Float")
    assert "it is also the node of tags.gt.on" in found["write_back.valid"][1]
    assert "does not let this user both write and read it" in found["write_back.heartbeat"][1]
    assert found["influxdb"][0] is False
    assert server.writes() == []


def test_a_boolean_is_never_taken_as_a_setpoint(service_file, server, keys):
    server.set("command", False, writable="kept")
    found = findings(service_file(WRITE_BACK.replace("s=target", "s=command"), **keys.for_client()), 1)
    assert "it is a Boolean" in found["write_back.setpoints.gt.power"][1]


def test_browse_lists_nodes_as_a_plant_file_takes_them(service_file, keys):
    path = service_file(**keys.for_client())
    path.with_name("plant.toml").unlink()
    tags = {tag["path"]: tag for tag in cli_json("browse", path)["tags"]}
    assert tags.keys() - {"command"} == {*TAGS, *OUTPUTS, *ODD_TAGS}
    assert (tags["demand"]["node"], tags["demand"]["value"]) == (node("demand"), 10)
    assert tags["note"]["fault"] == "it is of type String, not a number"
    shown = run_here("browse", path, "--find", "INTAKE").stdout.splitlines()
    assert [line.split() for line in shown[1:]] == [["intake", node("intake"), "Double", "15"]]
    assert cli_json("browse", path, "--limit", 2)["complete"] is False
    assert "no such node" in cli_json("browse", path, "--below", node("absent"), status=2)["error"]


def test_the_servers_certificate_can_be_fetched_for_pinning(server, keys, tmp_path):
    cli_json("certificate", tmp_path, "--from-server", server.endpoint)
    own = x509.load_pem_x509_certificate((keys.folder / "server.pem").read_bytes())
    assert x509.load_der_x509_certificate((tmp_path / "server.der").read_bytes()) == own


def test_a_new_key_is_private_and_is_never_overwritten(tmp_path):
    made = cli_json("certificate", tmp_path / "pki", "--host", "dispatch.example.com")
    key = tmp_path / "pki" / "client.key"
    assert (made["private_key"], stat.S_IMODE(key.stat().st_mode)) == (str(key), 0o600)
    content = key.read_bytes()
    assert "exists already" in cli_json("certificate", tmp_path / "pki", status=2)["error"]
    assert key.read_bytes() == content


@pytest.mark.parametrize("command", [["browse"], ["certificate", "pki", "--from-server"]])
def test_an_absent_server_ends_a_command_with_status_1(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "connection refused" in cli_json(*command, OpcUaServer().endpoint, status=1)["error"]
