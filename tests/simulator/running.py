"""Commands that run until they are stopped."""

import os
import select
import signal
import subprocess
from contextlib import contextmanager, suppress

_SECONDS_BEFORE_GIVING_UP = 120


@contextmanager
def running(*command, **options):
    """The process, leading a group of its own as it would in a terminal."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(list(map(str, command)), start_new_session=True, **pipes, **options) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def first_line(process):
    assert select.select([process.stdout], [], [], _SECONDS_BEFORE_GIVING_UP)[0], "it printed nothing"
    line = process.stdout.readline()
    assert line, process.stderr.read()
    return line


def interrupt(process, number):
    """Signal the whole group, as Ctrl-C and systemd do. Returns the exit status and standard error."""
    os.killpg(process.pid, number)
    _, errors = process.communicate(timeout=_SECONDS_BEFORE_GIVING_UP)
    return process.returncode, errors
