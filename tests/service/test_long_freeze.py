"""Both servers frozen for a minute, under real services that are signed, encrypted and writing back."""

import time
from contextlib import ExitStack

import pytest

from tests.servers.keys import LOGIN, Keys
from tests.servers.opcua import NodeOpcUaServer, OpcUaServer
from tests.service.site import OUTPUTS, TAGS, WRITE_BACK, Site, get
from tests.support import wait_for

pytestmark = pytest.mark.slow


def secure_sites(parts, tmp_path):
    keys = Keys(tmp_path)
    user = {"user_certificate": "user.der", "user_private_key": "user.key"}
    logins = {
        NodeOpcUaServer: keys.for_client(),
        OpcUaServer: keys.for_client(
            "Aes256Sha256RsaPss", None, server_certificate=None, trust_store="trusted", **user
        ),
    }
    for kind, login in logins.items():
        server, folder = parts.enter_context(kind()), tmp_path / kind.__name__
        folder.mkdir()
        server.launch(TAGS | OUTPUTS | {"enable": True}, security=keys.for_server())
        yield parts.enter_context(Site(folder, server, WRITE_BACK, timeout="3s", **login).running())


def wait_for_write(server, write, after=0):
    wait_for(lambda: write in server.writes()[after:], f"the write {write}")


def test_advice_stops_and_resumes_and_no_sessions_pile_up(tmp_path):
    with ExitStack() as parts:
        sites, written = list(secure_sites(parts, tmp_path)), {}
        for site in sites:
            site.server.wait_until_ready()
            wait_for_write(site.server, ("beat", 32767))
            written[site] = len(site.server.writes())

        with ExitStack() as freeze:
            thaw = time.monotonic() + 60
            for site in sites:
                freeze.enter_context(site.server.frozen())
            for site in sites:
                site.withheld("did not answer in time")
            while time.monotonic() < thaw:
                assert [get(site.port, "/healthz")[0] for site in sites] == [503, 503]
                time.sleep(1)

        for site in sites:
            site.server.set("intake", 30.0)
        for site in sites:
            site.advised(829.25)
            assert site.server.sessions() <= 2  # the dropped one may not have timed out yet
            wait_for_write(site.server, ("target", 6.5), written[site])
            flags = [value for name, value in site.server.writes()[written[site] :] if name == "valid"]
            assert flags[:1] == [False]  # the flag that the outage left up comes down before anything else
            assert site.log().count("[server-lost] advice is withheld") < 10
            assert LOGIN[1] not in site.log()
