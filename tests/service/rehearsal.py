"""The service in this process, put through random events beside a plain account of what must hold.

The OPC UA server and the journal are real; the clocks are not. The stateful test and the soak both use it.
"""

import asyncio
import random
import sqlite3
from collections import Counter
from contextlib import AsyncExitStack, closing
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta

from plantdispatch.daemon.app.runner import assemble
from plantdispatch.daemon.app.settings import load_service
from plantdispatch.daemon.opcua.reader import TagReader
from plantdispatch.daemon.service.reloading import reload_plant
from plantdispatch.daemon.support.clock import Clock
from plantdispatch.models.base.time import interval_start
from plantdispatch.models.cycle.actions import Action, with_units
from plantdispatch.models.cycle.dispatcher import Dispatcher
from tests.journal.cycles import no_room, overwrite_page, root_page, sql
from tests.service.site import OUTPUTS, PLANT, TAGS, WRITE_BACK, node, write_service
from tests.support import free_port

MINUTE, HOUR, DAY = timedelta(minutes=1), timedelta(hours=1), timedelta(days=1)
MIN_DOWN = 2 * HOUR
ERRORS_OF_THE_CLOCK = [timedelta(), timedelta(), 7 * MINUTE, -3 * HOUR, 40 * DAY, -40 * DAY, 900 * DAY]
# One 2 MW engine, as four plant files have it: its table, its name, and its unit in megawatts.
ENGINES = [("aux", "aux", 1), ("spare", "spare", 1), ("aux", "aux1", 1), ("aux", "aux", 0.001)]


def plant_text(engine, fuel_limit=30):
    table, name, scale = engine
    most, unit = 2 / scale / (1 + (name != table)), "MW" if scale == 1 else "kW"
    plant = PLANT.replace("switchable = true", 'switchable = true\nmin_down = "2h"')
    return plant.replace("max = 30", f"max = {fuel_limit}") + (
        f'[units.{table}]\nkind = "custom"\n{"count = 2" if name != table else ""}\n'
        f'variables.power = {{ max = {most}, unit = "{unit}" }}\n'
        f'produces.power = "{scale} * power"\ncost = "{80 * scale} * power"\n'
    )


class SetClock(Clock):
    """`true` is the real time, and the wall clock is out by `error`."""

    def __init__(self, true):
        self.true, self.error = true, timedelta()

    def now(self):
        return self.true + self.error

    def steady(self):
        return self.true.timestamp()


class SolverHere:
    """The real cycle without its process, which takes seconds to start."""

    def __init__(self, plant, _deadline):
        self._dispatcher = Dispatcher(plant)

    async def cycle(self, snapshot, state):
        return self._dispatcher.cycle(snapshot, state)

    async def start(self):
        pass

    close = start


@dataclass
class Restriction:
    """What an operator meant, in the plant's own terms."""

    machine: str  # "gt" or "engine"
    megawatts: float | None  # None: it is unavailable
    ends: datetime  # in true time
    number: int = 0


class Rehearsal:
    EVENTS = (
        *("restrict", "restrict", "lift", "reload", "reload", "restart", "kill", "edit_while_stopped"),
        *("start_on_a_full_disk", "damage_actions", "lock_journal", "set_clock", "trip", "stall"),
    )

    def __init__(self, folder, server, seed, more="", began=datetime(2026, 3, 30, 9, 1, tzinfo=UTC), **keys):
        self.folder, self.server, self.random = folder, server, random.Random(seed)
        self.tags = TAGS | {"demand": 12.0}
        self.clock, self.interval, self.engine = SetClock(began), 5 * MINUTE, ENGINES[0]
        self.restrictions, self.tripped, self.seen, self.story = [], None, Counter(), []
        self.watched, self.target = {}, None  # by interval, when the service was first there
        server.start(self.tags | OUTPUTS | {"enable": True})
        keys = {"top": 'horizon = "1h"', "timeout": "30s"} | keys
        plant = plant_text(self.engine)
        self.path = write_service(folder, server.endpoint, free_port(), WRITE_BACK + more, plant, **keys)
        self.witness = TagReader(load_service(self.path).opcua)

    async def __aenter__(self):
        await self.start()
        return self

    async def __aexit__(self, *_):
        await self.parts.aclose()
        await self.witness.close()

    async def happen(self, event):
        self.story = [*self.story[-30:], event]
        self.seen[event] += 1
        await getattr(self, event)()

    async def start(self):
        self.parts = AsyncExitStack()
        self.service = replace(load_service(self.path), interval=self.interval)
        self.loop, self.view, self.recorder, _ = assemble(self.parts, self.service, clock=self.clock)
        await self.loop.start()
        await self.check()
        await self.cycle()

    async def cycle(self):
        start = interval_start(self.clock.now(), self.interval)
        self.watched.setdefault(start, (self.clock.now(), start + self.interval))
        await self.loop.run_cycle(start)
        await self.check()

    async def tick(self):
        self.clock.true += interval_start(self.clock.now(), self.interval) + self.interval - self.clock.now()
        await self.cycle()

    async def settle(self):
        """Wait until the journal holds all that the service has given it."""
        await self.recorder.record_writes([])

    # What must hold

    async def check(self):
        await self.loop.write_back.look()
        self.restrictions = [each for each in self.restrictions if self.clock.true < each.ends]
        advice, held = self.view.current().solution, await self.outputs()
        self.seen["advised" if advice else "withheld"] += 1
        self.seen["valid"] += held["valid"]
        assert advice or not held["valid"], f"valid with no advice, after {self.story}"
        for each in self.restrictions if advice else ():
            self.seen["restricted"] += 1
            made = self.megawatts(advice.values, each.machine)
            assert abs(made - (each.megawatts or 0)) < 1e-6, f"{each} is broken by {made}, after {self.story}"
            if each.machine == "gt" and self.target not in (None, held["target"]):
                assert abs(held["target"] - each.megawatts) < abs(self.target - each.megawatts), self.story
        if advice and self.is_resting and not any(each.megawatts for each in self.on("gt")):
            self.seen["resting"] += 1
            assert not advice.values["gt.on"], f"the minimum down time is cut short, after {self.story}"
        self.target = held["target"]

    @property
    def is_resting(self):
        """The service dates a stop by its interval, which is 15 minutes at most."""
        return self.tripped and self.clock.true < self.tripped + MIN_DOWN - 30 * MINUTE

    async def outputs(self):
        return (await self.witness.read({name: node(name) for name in ("valid", "target")})).values

    def check_the_books(self):
        """No moment counts twice, and none counts that the service did not watch."""
        watched, reached = timedelta(), datetime.min.replace(tzinfo=UTC)
        for first, last in sorted(self.watched.values()):
            watched, reached = watched + max(last - max(first, reached), timedelta()), max(reached, last)
        query = "SELECT sum(counted_hours) FROM cycles WHERE status != 'withheld'"
        ((counted,),) = sql(self.service.state_dir, query)
        totals = self.view.journal.totals(*self.view.journal.extent())
        assert 0 < counted <= watched / HOUR + 1e-6
        assert abs(totals.hours - counted) < 1e-6

    def on(self, machine):
        return [each for each in self.restrictions if each.machine == machine]

    def megawatts(self, values, machine):
        _, name, scale = self.engine
        return values["gt.power"] if machine == "gt" else values[f"{name}.power"] * scale

    # What operators do

    def enter(self, restriction):
        name, scale = ("gt", 1) if restriction.machine == "gt" else self.engine[1:]
        now, signal = self.clock.now(), f"{name}.power"
        action = Action("unavailable", name, "Ann", now, restriction.ends + self.clock.error)
        if restriction.megawatts is not None:
            action = replace(
                action, kind="hold", subject=signal, values={signal: restriction.megawatts / scale}
            )
        restriction.number = self.view.journal.actions.add(with_units(self.view.plant, action)).id

    async def revised(self):
        """What must hold does so before the loop has had its turn, too."""
        await self.check()
        await self.loop.revise()
        await self.check()

    async def restrict(self):
        machine = self.random.choice(["gt", "engine"])
        if not self.on(machine):
            await self.end_the_rest()
            may_hold = self.random.random() < 0.6 and not (machine == "gt" and self.tripped)
            megawatts = {"gt": 4.5, "engine": 0.75}[machine] if may_hold else None
            ends = self.clock.true + self.random.randint(30, 240) * MINUTE
            self.restrictions.append(Restriction(machine, megawatts, ends))
            self.enter(self.restrictions[-1])
            await self.revised()

    async def lift(self):
        self.restrictions = self.restrictions[1:]
        await self.end_the_rest()

    async def end_the_rest(self):
        """A clock that is set back keeps an action in force for longer than its operator meant."""
        log, meant = self.view.journal.actions, [each.number for each in self.restrictions]
        rest = [action.id for action in log.in_force(self.clock.now()) if action.id not in meant]
        for number in rest:
            log.end(number, "Ann", self.clock.now())
        if rest:
            await self.revised()

    async def enter_all_again(self):
        earlier = self.view.journal.actions.in_force(self.clock.now())
        for restriction in self.restrictions:
            self.enter(restriction)
        for action in earlier:
            self.view.journal.actions.end(action.id, "Ann", self.clock.now())
        self.view.confirm_losses("Ann")
        await self.revised()

    # What engineers do

    def edit(self, engine):
        (self.folder / "plant.toml").write_text(plant_text(engine, self.random.randint(30, 99)))

    async def reload(self):
        self.edit(engine := self.random.choice(ENGINES))
        if await reload_plant(self.service, self.loop, self.recorder):
            self.seen["refused"] += 1
            assert engine != self.engine, f"a harmless change is refused, after {self.story}"
            self.edit(self.engine)
        else:
            if self.view.plant is not self.loop.cycle_runner.plant:  # the next cycle is about to begin
                await self.check()
                self.engine = engine
                await self.tick()
            self.engine = engine
        await self.check()

    async def stop(self):
        await self.parts.aclose()
        assert not (await self.outputs())["valid"]

    async def restart(self):
        await self.stop()
        self.clock.true += self.random.choice([0, 1, 20]) * MINUTE
        self.interval = self.random.choice([5, 15]) * MINUTE
        await self.start()

    async def edit_while_stopped(self):
        await self.stop()
        self.engine = self.random.choice(ENGINES)
        self.edit(self.engine)
        await self.start()
        await self.enter_all_again()

    # What befalls the service

    async def kill(self):
        """It has no chance to take the flag down. It comes back within the interval to a bad reading."""
        self.loop.write_back.withdraw_soon = lambda: asyncio.sleep(0)
        await self.parts.aclose()
        self.server.set("intake", 99.0)
        await self.start()
        self.server.set("intake", self.tags["intake"])

    async def start_on_a_full_disk(self):
        await self.stop()
        with no_room():
            await self.start()
            await self.tick()
            assert "memory-unread" in [alarm.code for alarm in self.view.alarms]
        await asyncio.to_thread(self.view.journal.recall)
        await asyncio.to_thread(self.view.journal.buffer.catch_up)
        await self.tick()

    async def damage_actions(self):
        await self.stop()
        overwrite_page(self.service.state_dir, root_page(self.service.state_dir, "actions"))
        await self.start()
        await self.restart()
        assert "memory-lost" in [alarm.code for alarm in self.view.alarms]
        await self.enter_all_again()

    async def lock_journal(self):
        with closing(sqlite3.connect(self.service.state_dir / "journal.sqlite", timeout=60)) as other_program:
            other_program.execute("BEGIN IMMEDIATE")
            await self.tick()
        await asyncio.to_thread(self.view.journal.buffer.catch_up)

    async def set_clock(self):
        self.clock.error = self.random.choice(ERRORS_OF_THE_CLOCK)
        await self.check()
        await self.tick()

    async def trip(self):
        """The turbine stops by itself, or is started again once it has rested."""
        if self.is_resting or self.on("gt"):
            return
        await self.end_the_rest()
        await self.tick()
        self.tags |= {"running": bool(self.tripped), "power": 5.0 if self.tripped else 0.0}
        for name in ("running", "power"):
            self.server.set(name, self.tags[name])
        self.tripped = None
        await self.tick()
        self.tripped = None if self.tags["running"] else self.clock.true

    async def stall(self):
        self.clock.true += 2 * self.interval + 3 * MINUTE
        await self.check()
        assert not self.view.current().solution
        await self.cycle()
