"""What the service must remember to advise safely: the operators' actions and the carried state.

What cannot be read is unknown, never empty. While anything is unknown, advice is withheld.
"""

import asyncio
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta

from plantdispatch.daemon.journal.codec import STATE, RecordError
from plantdispatch.daemon.journal.database import JournalError
from plantdispatch.daemon.journal.logs.losses import STATE_LOST
from plantdispatch.daemon.service.carry_over import after_clock_step, forgotten_by, resumed, under_new_plant
from plantdispatch.daemon.service.cycle_runner import CycleOutcome
from plantdispatch.daemon.service.health import Alarm
from plantdispatch.daemon.service.recorder import Recorder
from plantdispatch.daemon.service.worker import STATE_DROPPED
from plantdispatch.models.base.errors import InputError
from plantdispatch.models.base.files import parse_toml
from plantdispatch.models.base.time import format_duration
from plantdispatch.models.cycle.actions import Action, misfit, with_units
from plantdispatch.models.cycle.state import State
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.plant.loader import build_plant
from plantdispatch.models.savings.results import Savings

LARGE_STEP = timedelta(minutes=15)
_MOST_SHELVED = 8
_PROBATION = timedelta(hours=1)
_IN_DOUBT = (
    f"the clock has jumped, so no savings are booked until it has held for {format_duration(_PROBATION)}"
)


class Memory:
    """`state` is None until the journal has been read."""

    def __init__(self, recorder: Recorder) -> None:
        self.state: State | None = None
        self._recorder, self._journal, self._clock = recorder, recorder.journal, recorder.journal.clock
        self._shelved: list[State] = []  # each was left when the clock jumped, and may be come back to
        self._strayed = timedelta()  # the sum of the clock's recent large steps
        self._doubt_ends = 0.0  # on the steady clock

    async def recall(self, plant: Plant) -> None:
        """Take up the journal's state, unless that is done already or the journal cannot be read yet."""
        if self.state is not None or not self._journal.is_recalled:
            return
        try:
            state, shelved, former_text = await self._recorder.read(lambda: self._stored(plant))
        except JournalError:
            return
        former = await asyncio.to_thread(_plant_of, former_text, plant.source) if former_text else None
        self._shelved, now = shelved, self._clock.now()
        state = self._after_restart(state, now)
        if former:
            for loss in forgotten_by(former, plant, state, now):
                self._recorder.record_loss(f"the plant file changed while the service was stopped: {loss}")
            state = self._carried_over(former, plant, state)
        self._keep(state)
        self._recorder.record_plant(plant)

    def alarms(self, plant: Plant, actions: Sequence[Action]) -> list[Alarm]:
        """Return the reasons that the restrictions on the plant are not known."""
        if self.state is None:
            cause = self._journal.buffer.trouble or self._journal.database.damage or "it does not answer"
            text = f"the operators' restrictions are unknown, as the journal cannot be read: {cause}"
            return [Alarm("memory-unread", "", text)]
        damaged = [f"the record of action {number} is damaged" for number in self._journal.actions.damaged]
        losses = [*self._journal.losses.standing, *damaged]
        return [
            *([Alarm("memory-lost", "", "; ".join(losses))] if losses else []),
            *(Alarm("action-stale", str(number), text) for number, text in _misfits(plant, actions)),
        ]

    def clock_alarms(self) -> list[Alarm]:
        return [Alarm("clock", "doubt", _IN_DOUBT)] if self._is_in_doubt else []

    def take_up(self, old: Plant, new: Plant, actions: Sequence[Action]) -> None:
        """Carry the state over to a changed plant. Raises InputError if anything in force would be lost."""
        if self.state is None:
            raise InputError("the journal cannot be read, so it is not known what a reload would undo")
        sound = [with_units(old, action) for action in actions if not misfit(old, action)]
        faults = [f"{text}; end that action first" for _, text in _misfits(new, sound)]
        faults += [
            f"{loss}; keep it as it is, or restart the service and confirm the loss"
            for loss in forgotten_by(old, new, self.state, self._clock.now())
        ]
        if faults:
            raise InputError("\n".join(f"{new.source}: {fault}" for fault in faults))
        self._keep(self._carried_over(old, new, self.state))
        self._recorder.record_plant(new)

    def follow_clock(self, step: timedelta) -> None:
        """Move the timers with a clock that has been set. After a large step, doubt it for a while."""
        is_large, now = abs(step) >= LARGE_STEP, self._clock.now()
        if is_large:
            self._strayed = step + (self._strayed if self._is_in_doubt else timedelta())
            self._doubt_ends = self._clock.steady() + _PROBATION.total_seconds()
        if self.state is not None:
            self._recorder.note_clock_step()
            moved = after_clock_step(self.state, step, now)
            self._keep(self._across_jump(self.state, moved, now) if is_large else moved)

    def vetted(self, outcome: CycleOutcome, before: State) -> CycleOutcome:
        """Return the outcome, without its savings and its entries in the ledgers while the clock is in doubt.

        A month that the clock only strays into would otherwise be credited with a whole demand charge.
        """
        if STATE_DROPPED in outcome.cycle.warnings:
            self._recorder.record_loss(STATE_DROPPED)
        if not (self._is_in_doubt and outcome.cycle.solution):
            return outcome
        cycle = replace(outcome.cycle, savings=Savings(notes=[_IN_DOUBT]))
        return replace(outcome, cycle=cycle, state=replace(outcome.state, ledgers=before.ledgers))

    @property
    def _is_in_doubt(self) -> bool:
        return abs(self._strayed) >= LARGE_STEP and self._clock.steady() < self._doubt_ends

    def _stored(self, plant: Plant) -> tuple[State, list[State], str | None]:
        """Return the carried state, those on the shelf, and the last plant file's text if it was another."""
        shelved = [state for record in self._journal.shelved() if (state := _decoded(record))]
        files = self._journal.plant_files.all()
        former_text = files[-1].text if files and files[-1].version != plant.version else None
        record = self._journal.carried_state()
        if (state := _decoded(record) if record else State()) is None:
            if plant.is_time_coupled:
                self._journal.losses.add(STATE_LOST)
            self._journal.events.announce("error", "journal", "the state in the journal cannot be read")
        if state is None or (not record and STATE_LOST in self._journal.losses.standing):
            state = _decoded(self._journal.last_checkpoint() or "") or State()
        return state, shelved, former_text

    def _after_restart(self, state: State, now: datetime) -> State:
        """A gap may be a shutdown or a clock that was set on; a clock that is behind has been set back."""
        time = state.plant_state.time
        if time is None or time <= now < time + LARGE_STEP:
            return state
        has_moved = any(each.plant_state.time == time for each in self._shelved)
        moved = after_clock_step(state, timedelta() if has_moved else min(now - time, timedelta()), now)
        return self._across_jump(state, moved, now) if abs(now - time) >= LARGE_STEP else moved

    def _across_jump(self, left: State, moved: State, now: datetime) -> State:
        """Shelve the state that was left, and resume a shelved one if the clock has come back to it."""
        if (time := left.plant_state.time) is None:
            return moved
        times = {then: state for state in self._shelved if (then := state.plant_state.time)}
        if time not in times:
            self._shelve([*self._shelved, left][-_MOST_SHELVED:])
        nearest = max((then for then in times if then <= now), default=None)
        if nearest is None or nearest == time or now - nearest >= abs(now - time):
            return moved
        self._recorder.announce("info", "service", "the clock is back, and the state from before is resumed")
        return resumed(times[nearest], moved, now)

    def _carried_over(self, old: Plant, new: Plant, state: State) -> State:
        """The shelf is in the old plant's terms too."""
        if (shelved := [under_new_plant(old, new, each) for each in self._shelved]) != self._shelved:
            self._shelve(shelved)
        return under_new_plant(old, new, state)

    def _shelve(self, states: list[State]) -> None:
        self._shelved = states
        self._recorder.shelve(states)

    def _keep(self, state: State) -> None:
        self.state = state
        self._recorder.carry(state)


def _misfits(plant: Plant, actions: Sequence[Action]) -> Iterator[tuple[int, str]]:
    for action in actions:
        if cause := misfit(plant, action):
            what = action.text or f"{action.kind} {action.subject}"
            yield action.id, f'the action "{what}" by {action.who} is in force, but {cause}'


def _decoded(record: str) -> State | None:
    with suppress(RecordError):
        return STATE.decode(record)
    return None


def _plant_of(text: str, source: str) -> Plant | None:
    """Return an earlier plant, or None if the files that it names no longer allow it."""
    with suppress(InputError):
        return build_plant(parse_toml(text, source), source)
    return None
