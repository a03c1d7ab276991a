import asyncio
import json
import signal
import socket

import pytest
from asyncua import Client

from plantdispatch.models.dispatch.results import Solution
from tests.simulator.plants import BASELINE, ENGINE, TAGS
from tests.simulator.running import first_line, interrupt, running
from tests.support import COMMAND, free_port, run_cli, wait_for
from tests.web.harness import Dashboard


async def read_power(endpoint):
    async with Client(endpoint, timeout=60, watchdog_intervall=60) as client:
        return await client.get_node('ns=4;s="DB1"."Power"').read_value()


def test_simulate_serves_a_users_plant_and_follows_a_service_that_starts_later(tmp_path):
    plant = tmp_path / "plant.toml"
    plant.write_text("format = 1\n" + ENGINE + BASELINE + TAGS)
    service = Dashboard(tmp_path)
    addresses = ["--listen", f"127.0.0.1:{free_port()}", "--service", f"127.0.0.1:{service.port}"]
    with running(COMMAND, "simulate", plant, *addresses, "--speed", 3600, "--json") as process:
        endpoint = json.loads(first_line(process))["endpoint"]
        assert asyncio.run(read_power(endpoint)) == pytest.approx(3, rel=0.02)
        service.publish(solution=Solution("optimal", 0.0, 0.0, {"engine.on": 1.0, "engine.power": 6.0}))
        service.start()
        wait_for(lambda: asyncio.run(read_power(endpoint)) > 5.5, "the operators to follow advice")
        service.stop()
        status, log = interrupt(process, signal.SIGTERM)
    assert status == 0
    assert log.splitlines()[0].endswith("the simulated operators follow advice")


@pytest.mark.parametrize("speed", ["0", "nan"])
def test_a_senseless_speed_is_refused(speed):
    done = run_cli("demo", "--speed", speed)
    assert (done.returncode, done.stderr[:15]) == (2, "error: --speed:")


def test_demo_fails_plainly_when_the_chosen_port_is_taken():
    with socket.create_server(("127.0.0.1", 0)) as holder:
        port = holder.getsockname()[1]
        done = run_cli("demo", "--port", port)
    cause = f"the dashboard cannot listen on 127.0.0.1:{port}: address already in use; choose another port"
    assert (done.returncode, done.stdout, done.stderr) == (1, "", f"error: {cause}\n")
