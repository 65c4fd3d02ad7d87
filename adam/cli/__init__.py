"""The `adam` command: whatever happens, its user gets a message and an exit status."""

from __future__ import annotations

import atexit
import gc
import os
import sys

from adam.cli import interruption
from adam.errors import AdamError

__all__ = ["main"]


def main() -> None:
    # The libraries make a million objects as they load, and collecting among those takes a second of each run.
    gc.set_threshold(400_000)
    # No matrix here is large enough to share out, and starting the threads takes a core from the imports.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        # A Windows console's code page may lack a letter that a path or the data hold.
        if reconfigure := getattr(stream, "reconfigure", None):
            reconfigure(errors="backslashreplace")
    # Python would otherwise go through them all once more as it exits.
    atexit.register(gc.freeze)
    options = {"debug": False}
    with interruption.handled():
        try:
            from adam.cli.commands import app

            # On Windows, Typer would put the current folder's files in the place of a pattern such as --ignore *.txt.
            app(prog_name="adam", obj=options, windows_expand_args=False)
        except (SystemExit, KeyboardInterrupt):
            raise
        except BaseException as error:  # a panic in a library that is written in Rust is no Exception
            interruption.heed()
            if options["debug"]:
                raise
            from adam.cli.console import show_error

            show_error(error)
            sys.exit(2 if isinstance(error, AdamError | OSError | MemoryError) else 3)
