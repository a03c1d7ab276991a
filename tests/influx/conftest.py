from contextlib import closing
from uuid import uuid4

import pytest

from plantdispatch.daemon.journal.store import Journal
from tests.servers.databases import InfluxDb


@pytest.fixture(scope="package")
def influx(tmp_path_factory):
    with InfluxDb(
        tmp_path_factory.mktemp("influx"), http="max-body-size = 4000\nmax-row-limit = 50"
    ) as influx:
        yield influx


@pytest.fixture
def database(influx):
    name = f"site & {uuid4().hex}"
    influx.query(f'CREATE DATABASE "{name}"')
    return name


@pytest.fixture
def journal(tmp_path):
    with closing(Journal(tmp_path / "state")) as journal:
        yield journal
