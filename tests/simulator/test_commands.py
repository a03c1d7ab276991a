import asyncio
import json
import signal
import socket

import pytest
from asyncua import Client

from plantdispatch.models.plant.results import Solution
from tests.simulator.plants import BASELINE, ENGINE, TAGS
from tests.simulator.running import first_line, interrupt, running
from tests.support import COMMAND, free_port, run_here, wait_for
from tests.web.harness import Dashboard, fetch, hours_from_now


async def read_power(endpoint):
    async with Client(endpoint, timeout=60, watchdog_intervall=60) as client:
        return await client.get_node('ns=4;s="DB1"."Power"').read_value()


@pytest.mark.slow
def test_simulate_serves_a_users_plant_and_follows_a_service_that_starts_later(tmp_path):
    plant = tmp_path / "plant.toml"
    plant.write_text("format = 1\n" + ENGINE + BASELINE + TAGS)
    service = Dashboard(tmp_path)
    addresses = ["--listen", f"127.0.0.1:{free_port()}", "--service", f"127.0.0.1:{service.port}"]
    with running(COMMAND, "simulate", plant, *addresses, "--speed", 3600, "--json") as process:
        endpoint = json.loads(first_line(process))["endpoint"]
        assert asyncio.run(read_power(endpoint)) == pytest.approx(3, rel=0.02)
        service.publish(solution=Solution("optimal", 0.0, 0.0, {"engine.on": 1.0, "engine.power": 6.0}))
        with service:
            wait_for(lambda: asyncio.run(read_power(endpoint)) > 5.5, "the operators to follow advice")
        status, log = interrupt(process, signal.SIGTERM)
    assert status == 0
    assert log.splitlines()[0].endswith("the simulated operators follow advice")


@pytest.mark.slow
def test_demo_runs_a_plant_with_no_tags_and_actions_reach_its_advice_and_its_crew(tmp_path):
    plant, port = tmp_path / "plant.toml", free_port()
    plant.write_text("format = 1\n" + ENGINE + BASELINE)

    def get(topic):
        return json.loads(fetch(port, f"/api/v1/{topic}").text)

    def act(**body):
        assert fetch(port, "/api/v1/actions", "POST", {"who": "test", **body}).status == 201

    with running(
        COMMAND, "demo", plant, "--port", port, "--days", 1, "--interval", "1s", "--json"
    ) as process:
        assert json.loads(first_line(process))["url"] == f"http://127.0.0.1:{port}/"
        assert get("plant")["simulated"]
        assert get("savings/history")["total"]["achieved_coverage"] > 0.9
        (move,) = wait_for(lambda: get("live")["moves"], "a move")
        assert move["worth_per_hour"] == pytest.approx((8 - 3) * (100 - 50), rel=0.02)
        act(kind="accept", subject=move["id"])
        wait_for(lambda: get("state")["measured"].get("engine.power", 0) > 7, "the crew to make the move")
        act(kind="unavailable", subject="engine", until=hours_from_now(1))
        wait_for(lambda: get("state")["values"].get("engine.on") == 0, "advice without the engine")
        status, log = interrupt(process, signal.SIGINT)
    assert (status, "Traceback" in log) == (0, False)


@pytest.mark.parametrize(
    ("option", "value"), [("--speed", "0"), ("--speed", "nan"), ("--interval", "5"), ("--interval", "2h")]
)
def test_a_senseless_option_is_refused(option, value):
    done = run_here("demo", option, value)
    assert done.returncode == 2
    assert done.stderr.startswith(f"error: {option}:")


def test_demo_finds_an_example_whose_name_has_a_hyphen(tmp_path):
    (faults := tmp_path / "faults.toml").write_text("losses.nowhere.share = 0.1")
    done = run_here("demo", "campus-cooling", "--faults", faults, "--port", free_port())
    assert (done.returncode, "'nowhere' is no bus" in done.stderr) == (2, True)


def test_demo_fails_plainly_when_the_chosen_port_is_taken():
    with socket.create_server(("127.0.0.1", 0)) as holder:
        port = holder.getsockname()[1]
        done = run_here("demo", "--port", port)
    cause = f"the dashboard cannot listen on 127.0.0.1:{port}: address already in use; choose another port"
    assert (done.returncode, done.stdout, done.stderr) == (1, "", f"error: {cause}\n")
