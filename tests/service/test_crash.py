"""A real service, killed with its flag up, that comes back to a full disk."""

import os
import resource
from datetime import UTC, datetime, timedelta

import pytest

from tests.servers.opcua import OpcUaServer
from tests.service.site import OUTPUTS, TAGS, WRITE_BACK, Site, get
from tests.support import wait_for

pytestmark = pytest.mark.slow


def test_it_takes_the_flag_down_and_withholds_until_it_knows_the_restrictions(tmp_path):
    def flag():
        return [value for name, value in server.writes() if name == "valid"][-1:]

    def fill_the_disk():
        """The log may still grow, but not the journal's 32 kB index."""
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, resource.RLIM_INFINITY))

    until = (datetime.now(UTC) + timedelta(hours=1)).isoformat()
    hold = {"kind": "hold", "subject": "gt.power", "value": 5, "who": "Ann", "until": until}
    with OpcUaServer() as server:
        server.start(TAGS | OUTPUTS | {"enable": True})
        site = Site(tmp_path, server, WRITE_BACK)
        with site.running():
            site.advised()
            assert get(site.port, "/api/v1/actions", hold)[0] == 201
            site.advised(860)
            site.next_cycle()
            wait_for(lambda: flag() == [True], "the flag")
        (tmp_path / "log").write_text("")
        with site.running(preexec_fn=fill_the_disk, env=os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}):
            site.withheld("the operators' restrictions are unknown")
            assert flag() == [False]
            resource.prlimit(site.process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
            assert site.when(lambda state: state["values"], "advice")["values"]["gt.power"] == 5
