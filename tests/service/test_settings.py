from datetime import timedelta

import pytest

from plantdispatch.daemon.app.settings import load_service
from plantdispatch.models.base.errors import InputError
from tests.service.site import PLANT, WRITE_BACK, write_service
from tests.support import ROOT, run_here

ENDPOINT = "opc.tcp://127.0.0.1:4840"
INFLUX = '[influxdb]\nurl = "http://127.0.0.1:8086"\nversion = 1\ndatabase = "plant"\n'
BUCKET = 'org = "o"\nbucket = "b"\ntoken_file = "token"'
PAIR = 'certificate = "client.der"\nprivate_key = "client.key"'
SECURE = f'"Basic256Sha256"\n{PAIR}\nserver_certificate = "server.der"'
VERSION_1 = 'version = 1\ndatabase = "plant"'


def edited(folder, old="", new=""):
    path = write_service(folder, ENDPOINT, 8080, INFLUX + WRITE_BACK)
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))
    return path


def test_paths_are_relative_to_the_file(tmp_path):
    service = load_service(edited(tmp_path))
    assert (service.plant.name, service.state_dir) == ("Test site", tmp_path / "state")
    assert service.interval == timedelta(seconds=1)
    assert service.influxdb.table.uses_1x_api


@pytest.mark.parametrize(
    ("lines", "seconds"),
    [('"1s"', 20), ('"60s"', 45), ('"15min"', 120), ('"60s"\nsolve_timeout = "5s"', 5)],
)
def test_the_solver_deadline_follows_the_interval(tmp_path, lines, seconds):
    assert load_service(edited(tmp_path, '"1s"', lines)).solver_deadline.total_seconds() == seconds


@pytest.mark.parametrize("encoding", ["ascii", "utf-8-sig", "utf-16"])
def test_a_token_is_read_as_any_editor_saves_it_and_is_never_shown(tmp_path, encoding):
    (tmp_path / "token").write_text("s3cret==\r\n", encoding=encoding)
    service = load_service(edited(tmp_path, VERSION_1, BUCKET))
    assert (service.influxdb.secret, service.influxdb.table.uses_1x_api) == ("s3cret==", False)
    assert "s3cret" not in repr(service)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("interval", "intervall", "intervall: unknown key; did you mean 'interval'?"),
        ('"1s"', '"0.5s"', 'interval: must be "1s" or more'),
        ('"1s"', "60", "interval: 60 is not a duration"),
        ("format = 1", "format = 2", "format: must be 1"),
        ('security = "none"', "", "opcua.security: is missing"),
        ('"none"', '"Basic256Sha256"', "opcua: needs certificate and private_key"),
        ('"none"', '"Basic256"', "opcua.security: Basic256 is no longer safe"),
        ('"none"', '"Basic256Sha265"', "did you mean 'Basic256Sha256'?"),
        ('"none"', '"none"\nusername = "me"', "opcua: username needs a secure connection"),
        ('"none"', f'"Aes256_Sha256_RsaPss"\n{PAIR}', "needs either server_certificate or trust_store"),
        ('"none"', f'{SECURE}\nusername = "me"', "username and password_file go together"),
        ('"none"', SECURE, "opcua.certificate: "),
        ('"none"', '"none"\nheartbeat = "Clock"', "opcua.heartbeat: 'Clock' is not an OPC UA node"),
        ('"none"', '"none"\nheartbeat_timeout = "5s"', "heartbeat_timeout needs heartbeat"),
        ('"1s"', '"1s"\nhorizon = "15d"', 'horizon: must be "14d" at most'),
        ('"1s"', '"1s"\njournal.keep_cycles = "1h"', 'journal.keep_cycles: must be "1d" or more'),
        ('."gt.power"', '."gt.on"', "setpoints.gt.on: the service never starts or stops a unit"),
        ('."gt.power"', '."gt.powr"', "'gt.powr' is not a setpoint; did you mean 'gt.power'?"),
        ('."gt.power"', ".intake_temp", "'intake_temp' is not a setpoint"),
        ("s=target", "s=running", "gt.power would overwrite tags.gt.on"),
        ("s=target", "s=enable", "s=enable is used twice"),
        (", max_step = 1", "", "gt.power.max_step: is missing"),
        ("max = 7.5", "max = 1", "min (2) is above max (1)"),
        ("enable =", "# enable =", "write_back.enable: is missing"),
        ("opc.tcp://", "http://", "opcua.endpoint: 'http://127.0.0.1:4840' is not an address"),
        (":4840", "", "has no port"),
        (":4840", ":99999", "is not an address"),
        ("http://", "http://me:s3cret@", "influxdb.url: must not hold a user name or password"),
        ("127.0.0.1:8080", "8080", "dashboard.listen: '8080' is not an address"),
        ('database = "plant"', "", "influxdb: needs database"),
        ("version = 1", "version = 2", "influxdb: database cannot be used with this version"),
        ("version = 1", 'username = "me"', "username and password_file go together"),
        (VERSION_1, 'bucket = "b"', "influxdb: needs org, token_file"),
        (VERSION_1, BUCKET, "token cannot be read"),
        (VERSION_1, BUCKET.replace('"token"', '"plant.toml"'), "must hold the secret alone"),
        ('"plant.toml"', '"absent.toml"', "absent.toml: cannot be read"),
        ('"plant.toml"', r'"plants\new.toml"', "is not a path; write / between folders"),
    ],
)
def test_a_mistake_is_named(tmp_path, old, new, message):
    with pytest.raises(InputError) as raised:
        load_service(edited(tmp_path, old, new))
    assert message in str(raised.value)
    assert "service.toml" in str(raised.value)
    assert "s3cret" not in str(raised.value)


def test_an_input_with_neither_node_nor_default_is_refused(tmp_path):
    path = edited(tmp_path)
    (tmp_path / "plant.toml").write_text(PLANT.replace("[inputs]", "[inputs]\nhumidity = {}"))
    with pytest.raises(InputError, match=r"inputs\.humidity: the service has no value for it"):
        load_service(path)


def test_write_back_needs_to_know_what_runs(tmp_path):
    path = edited(tmp_path, '."gt.power"', ".gt.power")
    assert list(load_service(path).write_back.setpoints) == ["gt.power"]
    (tmp_path / "plant.toml").write_text(PLANT.replace('"gt.on" =', "#"))
    with pytest.raises(InputError, match=r"needs to know whether gt runs; give tags\.gt\.on a node"):
        load_service(path)


def test_under_systemd_a_credential_stands_in_for_the_file_of_its_name(tmp_path, monkeypatch):
    (tmp_path / "credentials").mkdir()
    (tmp_path / "credentials" / "token").write_text("s3cret")
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(tmp_path / "credentials"))
    path = edited(tmp_path, VERSION_1, BUCKET.replace('"token"', '"only-for-root/token"'))
    assert load_service(path).influxdb.secret == "s3cret"


def test_running_a_plant_file_exits_2_with_the_remedy(tmp_path):
    done = run_here("run", edited(tmp_path).with_name("plant.toml"))
    assert done.returncode == 2
    assert "is a plant file" in done.stderr


@pytest.mark.parametrize("name", ["simulated", "site"])
def test_the_examples_load(name):
    assert load_service(ROOT / "config" / "services" / f"{name}.toml").plant.tags
