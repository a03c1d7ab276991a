import pytest

from plantdispatch.daemon.influx.probe import probe
from tests.influx.links import BUCKET, answering, drain, settings_of, told
from tests.journal.cycles import advised
from tests.servers.databases import InfluxDb
from tests.support import free_port

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    """With TLS and accounts."""
    with InfluxDb(tmp_path_factory.mktemp("guarded"), http="auth-enabled = true", tls=True) as influx:
        influx.add_admin("admin", "secret")
        influx.query("CREATE DATABASE plant")
        for user, right in ("writer", "WRITE"), ("reader", "READ"):
            influx.query(f"CREATE USER {user} WITH PASSWORD 'right:one'")
            influx.query(f"GRANT {right} ON plant TO {user}")
        yield influx


def login(guarded, **changes):
    account = {"username": "writer", "password_file": "file", "secret": "right:one"}
    return {"url": guarded.url, "database": "plant", "authority": guarded.certificate, **account, **changes}


def failure(**keys):
    found = probe(settings_of(**keys))
    assert not found.ok
    return found.text


def test_a_sound_database_passes_and_is_left_empty(influx, database):
    found = probe(settings_of(influx.url, database=database, retention_policy="autogen"))
    assert (found.ok, found.text.startswith("InfluxDB 1.")) == (True, True)
    assert influx.query("SHOW MEASUREMENTS", database) == []


def test_each_fault_in_the_database_is_explained(influx, database):
    assert "create the database" in failure(url=influx.url, database="absent")
    assert "retention policy not found: year" in failure(
        url=influx.url, database=database, retention_policy="year"
    )
    assert "write version = 1" in failure(url=influx.url, **BUCKET)
    influx.query("CREATE DATABASE taken")
    influx.request("/write?db=taken", "dispatch_signal measured=1i")
    assert "has measured as integer" in failure(url=influx.url, database="taken")


def test_each_fault_on_the_way_is_explained(influx, guarded):
    assert "nothing listens" in failure(url=f"http://127.0.0.1:{free_port()}", database="plant")
    assert "begin with http://" in failure(url=influx.url.replace("http", "https"), database="plant")
    assert "begin with https://" in failure(url=guarded.url.replace("https", "http"), database="plant")
    assert "certificate is not trusted" in failure(**login(guarded, authority=None))
    assert "ca_file" in failure(**login(guarded, authority=guarded.folder / "absent.pem"))
    with answering(lambda _: (200, {}, "<html>log in</html>")) as (url, _):
        assert "not InfluxDB's answer" in failure(url=url, **BUCKET)


def test_version_3_may_object_to_an_empty_write_in_plain_text():
    with answering(lambda _: (400, {}, "incoming write was empty")) as (url, _):
        assert probe(settings_of(url, **BUCKET)).ok
    with answering(lambda _: (401, {}, "the token is empty")) as (url, _):
        assert "check the credentials" in failure(url=url, **BUCKET)


@pytest.mark.parametrize(
    ("changes", "remedy"),
    [({"secret": "wrong-one"}, "check the credentials"), ({"username": "reader"}, "allowed to do")],
)
def test_bad_credentials_are_explained_and_keep_the_cycles(guarded, journal, caplog, changes, remedy):
    journal.commit(advised(0))
    drain(journal, **login(guarded, **changes))
    assert (remedy in failure(**login(guarded, **changes)), remedy in told(journal)) == (True, True)
    assert ("-one" in caplog.text, journal.outbox.backlog()) == (False, 1)


def test_an_account_that_may_only_write_passes_and_writes(guarded, journal):
    assert probe(settings_of(**login(guarded))).ok
    journal.commit(advised(0))
    drain(journal, **login(guarded))
    assert [row["status"] for row in guarded.query("SELECT status FROM dispatch_cycle")] == ["optimal"]
