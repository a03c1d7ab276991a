"""The solver's process. It reads pickles from the service on standard input and answers each with one.

First comes the plant with a time limit, answered by None; then jobs, each a function with its
arguments. Any answer may be an error instead; a RunError is the last.
"""

import os
import pickle
import struct
import sys
import traceback
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, BinaryIO

from plantdispatch.models.base.errors import InputError, RunError
from plantdispatch.models.cycle.records import Cycle, Snapshot
from plantdispatch.models.cycle.state import State

if TYPE_CHECKING:
    from plantdispatch.models.cycle.dispatcher import Dispatcher

ANSWER_LENGTH = struct.Struct("!Q")
STATE_DROPPED = "the carried state made the solver fail, so run times, store levels and peaks start anew"


def run_cycle(dispatcher: "Dispatcher", snapshot: Snapshot, state: State) -> tuple[Cycle, State]:
    return dispatcher.cycle(snapshot, state)


def run_cycle_or_forget(dispatcher: "Dispatcher", snapshot: Snapshot, state: State) -> tuple[Cycle, State]:
    """Drop as little as need be of a state that makes every cycle fail, which would outlive any restart."""
    with suppress(Exception):
        return dispatcher.cycle(snapshot, state)
    try:
        cycle, state = dispatcher.cycle(snapshot, State(plant_state=state.plant_state))
        warning = "the state carried from earlier cycles made the solver fail; the ledgers start anew"
    except Exception:
        cycle, state = dispatcher.cycle(snapshot, State())
        warning = STATE_DROPPED
    return replace(cycle, warnings=[*cycle.warnings, warning]), state


def _serve(requests: BinaryIO, answers: BinaryIO) -> None:
    from plantdispatch.models.cycle.dispatcher import Dispatcher  # the service never loads the solvers

    plant, time_limit = pickle.load(requests)
    dispatcher = Dispatcher(plant, time_limit)
    _answer(answers, None)
    while True:
        job, arguments = pickle.load(requests)
        try:
            _answer(answers, job(dispatcher, *arguments))
        except InputError as error:
            _answer(answers, InputError(str(error)))


def _answer(answers: BinaryIO, answer: object) -> None:
    message = pickle.dumps(answer)
    answers.write(ANSWER_LENGTH.pack(len(message)) + message)
    answers.flush()


def _main() -> None:
    with suppress(BrokenPipeError), os.fdopen(os.dup(1), "wb") as answers:
        os.dup2(2, 1)  # whatever a solver prints goes to the log, not among the answers
        try:
            _serve(sys.stdin.buffer, answers)
        except (EOFError, BrokenPipeError):
            return  # the service has gone
        except InputError as error:
            _answer(answers, InputError(str(error)))
        except RunError as error:
            _answer(answers, RunError(str(error)))
        except Exception as error:
            traceback.print_exc()
            _answer(answers, RunError(f"the solver failed: {type(error).__name__}: {error}"))


if __name__ == "__main__":
    _main()
