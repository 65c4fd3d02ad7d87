"""Work that is shared among the cores. A task has all it needs in its arguments, so where it runs changes nothing."""

from __future__ import annotations

import os
import pickle
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from typing import Any, ParamSpec, TypeVar

from adam.errors import AdamError

CORES = "ADAM_CORES"
# Seconds of work that are done here first, since a worker takes about as long to start.
_PATIENCE = 3.0
# Seconds after which an idle worker ends, as those of a run that was killed must.
_IDLE = 30
# The last digits of a sum depend on how many threads share it.
_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


class _Workers:
    def __init__(self, count: int) -> None:
        self.count, self.began = count, time.process_time()
        self.pool: Any = None

    @property
    def are_worth_it(self) -> bool:
        return self.count > 1 and time.process_time() - self.began >= _PATIENCE

    def start(self, task: Callable[[], Result]) -> Callable[[], Result]:
        import cloudpickle
        from loky import ProcessPoolExecutor

        if not self.pool:
            # Unlike the standard library's, these neither fork nor run the user's script again.
            self.pool = ProcessPoolExecutor(self.count, timeout=_IDLE, initializer=_prepare_worker, env=_ONE_THREAD)
            with _interrupts_ignored():
                # The first task starts them all.
                _unless_lost(partial(self.pool.submit, int))
        # Pickled now, since the pool's own thread would do it while this one goes on using the arguments.
        future = _unless_lost(partial(self.pool.submit, _unpickled_and_done, cloudpickle.dumps(task)))
        return partial(_unless_lost, future.result)


_current = ContextVar[_Workers | None]("workers", default=None)


def _prepare_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    _keep_freed_memory()


def _keep_freed_memory() -> None:
    """Once glibc has freed a block, it keeps smaller ones to use again. Fresh pages take a third of a mixed model."""
    import numpy as np

    np.empty(31 << 20, np.uint8)


@contextmanager
def _interrupts_ignored() -> Iterator[None]:
    """A new process inherits this, except on Windows. Else Ctrl-C during its imports would print a traceback."""
    handler = signal.getsignal(signal.SIGINT) if threading.current_thread() is threading.main_thread() else None
    try:
        if handler is not None:
            signal.signal(signal.SIGINT, signal.SIG_IGN)
        yield
    finally:
        if handler is not None:
            signal.signal(signal.SIGINT, handler)


def _unpickled_and_done(task: bytes) -> Any:
    return pickle.loads(task)()


def _unless_lost(ask: Callable[[], Result]) -> Result:
    from loky import BrokenProcessPool

    try:
        return ask()
    except BrokenProcessPool as error:
        raise AdamError(
            f"A worker process was lost, perhaps for lack of memory. Set {CORES}=1 to do without them."
        ) from error


def _count() -> int:
    from loky import cpu_count

    asked = os.environ.get(CORES, "").strip()
    if asked and not (asked.isdecimal() and int(asked) > 0):
        raise AdamError(f"The environment variable {CORES} is {asked}. Give a number of cores, from 1.")
    # With one more than the cores, three long tasks on two cores end together. Windows can wait for 61 at most.
    cores = cpu_count()
    return min(int(asked or cores + (cores > 1)), 60)


@contextmanager
def on_all_cores() -> Iterator[None]:
    import scipy.linalg  # noqa: F401  Its threads can be limited only once it is loaded.
    from threadpoolctl import threadpool_limits

    _keep_freed_memory()
    workers = _Workers(_count())
    token = _current.set(workers)
    with warnings.catch_warnings():
        # loky tells when it replaces a worker, or lacks pgrep to look for a worker's children. Neither is a fault.
        warnings.filterwarnings("ignore", category=UserWarning, module="loky")
        try:
            with threadpool_limits(1):
                yield
        finally:
            _current.reset(token)
            if workers.pool:
                workers.pool.shutdown(kill_workers=True)


def start(task: Callable[Arguments, Result], *args: Arguments.args, **kwargs: Arguments.kwargs) -> Callable[[], Result]:
    """Gives the function that waits for the result. With no workers, the task is done at once."""
    workers = _current.get()
    if workers and workers.are_worth_it:
        return workers.start(partial(task, *args, **kwargs))
    result = task(*args, **kwargs)
    return lambda: result
