"""The solver's process. It reads pickles from the service on standard input and answers each with one.

First comes the plant with a time limit, answered by None; then snapshots with states, each answered by a
cycle and a state. Any answer may be an error instead, which is the last.
"""

import os
import pickle
import struct
import sys
import traceback
from contextlib import suppress
from typing import BinaryIO

from plantdispatch.models.errors import InputError, RunError

ANSWER_LENGTH = struct.Struct("!Q")


def _serve(requests: BinaryIO, answers: BinaryIO) -> None:
    from plantdispatch.daemon.cycle.dispatcher import Dispatcher  # the service never loads the solvers

    plant, time_limit = pickle.load(requests)
    dispatcher = Dispatcher(plant, time_limit)
    _answer(answers, None)
    while True:
        snapshot, state = pickle.load(requests)
        _answer(answers, dispatcher.cycle(snapshot, state))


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
        except Exception as error:
            traceback.print_exc()
            _answer(answers, RunError(f"the solver failed: {type(error).__name__}: {error}"))


if __name__ == "__main__":
    _main()
