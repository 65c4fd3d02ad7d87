"""Ctrl-C: one line, status 130, and an end within seconds whatever is running."""

from __future__ import annotations

import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

STATUS = 130
# Seconds to tidy up in. A query in another thread may take minutes, and the output folder survives a kill.
_GRACE = 3.0
_MESSAGE = "Interrupted. No output was left half written."

_asked = threading.Event()


def heed() -> None:
    """A library may have swallowed the KeyboardInterrupt, or turned it into an error of its own."""
    if _asked.is_set():
        raise KeyboardInterrupt


@contextmanager
def handled() -> Iterator[None]:
    deadline = threading.Timer(_GRACE, _stop_now)
    deadline.daemon = True

    def interrupt(*_: object) -> None:
        if _asked.is_set():
            _stop_now()
        _asked.set()
        deadline.start()
        raise KeyboardInterrupt

    # A job that was started in the background ignores Ctrl-C, and goes on doing so.
    is_ours = (
        threading.current_thread() is threading.main_thread()
        and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    )
    if is_ours:
        signal.signal(signal.SIGINT, interrupt)
    try:
        yield
    except BaseException:
        if not _asked.is_set():
            raise
        print(_MESSAGE, file=sys.stderr)
        sys.exit(STATUS)
    finally:
        deadline.cancel()
        _asked.clear()
        if is_ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)


def _stop_now() -> None:
    if processes := sys.modules.get("multiprocessing"):
        for worker in processes.active_children():
            worker.terminate()
    # The progress bar has hidden the cursor.
    os.write(2, b"\n\x1b[?25h" * os.isatty(2) + f"{_MESSAGE}\n".encode())
    os._exit(STATUS)
