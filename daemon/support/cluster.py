"""Work sent to a Dask cluster, with its results in order. Dask is an optional extra."""

import logging
import pickle
import threading
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import chdir, contextmanager, nullcontext, suppress
from functools import lru_cache
from importlib import import_module
from importlib.metadata import version
from itertools import islice
from pathlib import Path
from time import monotonic
from typing import Any, TypeVar

from plantdispatch.daemon.support.addresses import check_url
from plantdispatch.models.base.errors import InputError, RunError

Task = TypeVar("Task")
Result = TypeVar("Result")

SECONDS_TO_CONNECT = 15.0
SECONDS_WITHOUT_WORKERS = 300.0  # time for a batch system to start some
_POLL_SECONDS = 2.0
_QUEUED_PER_THREAD, _LEAST_QUEUED = 4, 64
_one_at_a_time = threading.Lock()  # a worker's threads would share the models, and Pyomo is not thread-safe


@contextmanager
def connected(address: str | None) -> Iterator["Cluster | None"]:
    """The cluster whose scheduler is at `address`, or None without one."""
    if address is None:
        yield None
        return
    try:
        check_url(address, ("tcp", "tls"), "tcp://scheduler:8786")
        dask = import_module("distributed")
    except ValueError as error:
        raise InputError(f"--cluster: {error}") from None
    except ImportError:
        raise InputError('--cluster: needs Dask; install plantdispatch with pip install ".[dask]"') from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)  # its tracebacks would bury the message
    try:
        client = dask.Client(address, timeout=SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, TypeError, RuntimeError) as error:  # the last two for missing or bad TLS settings
        raise RunError(f"--cluster {address}: cannot connect to a Dask scheduler there: {error}") from None
    with client:
        yield Cluster(client, address)


class Cluster:
    """Dask runs a task again if its worker is lost, so a task must give the same result anywhere."""

    def __init__(self, client: Any, address: str) -> None:
        self._client, self._place = client, f"--cluster {address}"

    def map(self, work: Callable[[Task], Result], tasks: Iterable[Task]) -> Generator[Result, None, None]:
        """Like `map`. Each worker is sent `work` once. Closing the generator cancels what is left."""
        from distributed import KilledWorker

        coming, pending, context = iter(tasks), deque[Any](), (version("plantdispatch"), str(Path.cwd()))
        try:
            with warnings.catch_warnings(action="ignore"):  # of its size
                # Unlike scattered data, a task's result can be made again when the worker that held it dies.
                sent = self._client.submit(bytes, pickle.dumps(work), pure=False)
            while True:
                if len(pending) < _LEAST_QUEUED or not pending[0].done():
                    room = max(_QUEUED_PER_THREAD * self._threads(), _LEAST_QUEUED) - len(pending)
                    for task in islice(coming, max(room, 0)):
                        pending.append(
                            self._client.submit(_do, sent, pickle.dumps(task), *context, pure=False)
                        )
                if not pending:
                    return
                self._wait_for(pending[0])
                yield pickle.loads(pending.popleft().result())
        except KilledWorker:
            raise RunError(f"{self._place}: one task killed several workers; they may lack memory") from None
        except ImportError as error:
            raise RunError(f"{self._place}: {error}; install plantdispatch on every node") from None
        except (CancelledError, OSError):
            raise RunError(f"{self._place}: the scheduler was lost, or cancelled the work") from None
        finally:
            pending.clear()  # Dask forgets a task with its last future

    def _wait_for(self, future: Any) -> None:
        deadline = monotonic() + SECONDS_WITHOUT_WORKERS
        while not future.done():
            with suppress(TimeoutError):
                future.exception(_POLL_SECONDS)
            if not future.done() and self._threads():
                deadline = monotonic() + SECONDS_WITHOUT_WORKERS
            elif not future.done() and monotonic() > deadline:
                raise RunError(f"{self._place}: has had no worker for {SECONDS_WITHOUT_WORKERS:g} s")

    def _threads(self) -> int:
        if self._client.status != "running":
            raise CancelledError
        return int(sum(self._client.nthreads().values()))


def _do(work: bytes, task: bytes, release: str, folder: str) -> bytes:
    """Run one task on a worker. Where the client's folder is shared, relative paths start from it."""
    if (own := version("plantdispatch")) != release:
        raise RunError(f"a worker of the cluster has plantdispatch {own}, not {release}; install the same")
    with _one_at_a_time, chdir(folder) if Path(folder).is_dir() else nullcontext():
        return pickle.dumps(_loaded(work)(pickle.loads(task)))


@lru_cache(1)
def _loaded(work: bytes) -> Any:
    """The work is kept between tasks, and with it the models that it has built."""
    return pickle.loads(work)
