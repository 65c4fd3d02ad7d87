"""Whatever goes wrong during a run, the last good output stays whole and opens through the gate."""

import errno
import os
import signal
import stat
import subprocess
import sys
import threading
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

import pytest

import adam
import analysis
from adam.output import folder
from tests.output.tiny import ANALYZE, BUILD, DM, SHEETS, contents
from tests.studies import write_spec

either_run = pytest.mark.parametrize("line", [BUILD, ANALYZE])


@pytest.fixture
def good(command):
    """The last good output. The input and the spec have changed since, so that another run changes it."""
    assert (command(BUILD)[0], command(ANALYZE)[0]) == (0, 0)
    write_spec("sdtm", dm=DM.replace("30", "31"))
    write_spec("spec", Outputs=SHEETS["Outputs"].replace("t_sex", "t_new"))
    return contents()


def assert_whole(good):
    assert contents(hidden=True) == good
    assert analysis.open_study("out")["ADSL"].AGE.tolist() == [30, 50]


@contextmanager
def before_each_change(act):
    """Calls `act(kind, path)` before anything on the disk is made, moved or removed."""

    def watched(kind, real):
        def call(path, *more, **options):
            if kind != "open" or set(options.get("mode", more[0] if more else "r")) & set("wxa"):
                act(kind, Path(path))
            return real(path, *more, **options)

        return call

    with pytest.MonkeyPatch.context() as patch:
        for owner, kind in [(Path, "open"), (Path, "replace"), (os, "mkdir"), (os, "unlink"), (os, "rmdir")]:
            patch.setattr(owner, kind, watched(kind, getattr(owner, kind)))
        yield


def left_by_kills(home, work):
    """The folder as a kill would leave it at each moment of the work, since a kill runs no more code."""
    states = []

    def note(*_):
        # Another thread may be moving a file.
        with suppress(FileNotFoundError):
            state = {path.relative_to(home): None for path in home.rglob("*/")} | contents(home, hidden=True)
            states.extend([state] * (state not in states))

    with before_each_change(note):
        work()
    return states


def restored(state, home):
    for name, data in state.items():
        (home / name if data is None else (home / name).parent).mkdir(parents=True, exist_ok=True)
        if data is not None:
            (home / name).write_bytes(data)
    return home


@either_run
def test_a_kill_at_any_moment_leaves_the_old_output_or_the_new(command, good, line, tmp_path):
    states = left_by_kills(Path("out"), lambda: command(line))
    new, homes, outcomes = contents(), (tmp_path / f"killed{number}" for number in count()), []
    for state in states:
        analysis.open_study(home := restored(state, next(homes)))
        outcomes.append([good, new].index(contents(home)))
    assert (outcomes == sorted(outcomes), set(outcomes)) == (True, {0, 1})
    # The worst moment, and then a second kill while the old files are being put back.
    home = restored(states[outcomes.index(1) - 1], next(homes))
    again = left_by_kills(home, lambda: folder.recover(home))
    assert len(again) > 10
    for state in again:
        analysis.open_study(home := restored(state, next(homes)))
        assert contents(home) == good


@either_run
def test_a_full_disk(command, good, line):
    for room in count():
        opened = count()

        def fill(kind, path, opened=opened, room=room):
            if kind == "open" and next(opened) >= room:
                os.close(os.open(path, os.O_CREAT | os.O_WRONLY))
                raise OSError(errno.ENOSPC, "No space left on device")

        with before_each_change(fill):
            status, printed = command(line)
        if status == 0:
            break
        assert status == 2
        assert printed.endswith("out cannot be written: No space left on device. The last output is as it was.\n")
        assert_whole(good)
    assert room >= 5


@either_run
def test_a_folder_that_cannot_be_written(command, good, line):
    def refuse(kind, path):
        if not (kind == "mkdir" and path.exists()):
            raise PermissionError(errno.EACCES, "Permission denied", str(path))

    with before_each_change(refuse):
        status, printed = command(line)
        assert_whole(good)
    assert (status, "cannot be written: Permission denied" in printed) == (2, True)


def held_open(name):
    """As on Windows, where a file that Excel or Word shows can be neither moved nor deleted."""

    def refuse(kind, path):
        if path.resolve() == Path(name).resolve():
            raise PermissionError(errno.EACCES, "The file is in use", str(path))

    return before_each_change(refuse)


@pytest.mark.parametrize(
    ("line", "name"), [(BUILD, "qc/report.xlsx"), (BUILD, "results/t_sex.rtf"), (ANALYZE, "results/t_sex.rtf")]
)
def test_a_file_that_is_open_elsewhere(command, good, line, name):
    with held_open(f"out/{name}"):
        status, printed = command(line)
    assert (status, f"{name} cannot be replaced" in printed, "close it" in printed) == (2, True, True)
    assert_whole(good)


def test_a_virus_scanner_that_holds_each_file_for_a_moment_stops_nothing(command, good, monkeypatch):
    monkeypatch.setattr("adam.formats.disk._PAUSES", (0,))
    scanned = set()

    def scan(kind, path):
        if kind == "replace" and path not in scanned:
            scanned.add(path)
            error = PermissionError(errno.EACCES, "The file is in use", str(path))
            error.winerror = 32
            raise error

    with before_each_change(scan):
        assert command(BUILD)[0] == 0
    assert analysis.open_study("out")["ADSL"].AGE.tolist() == [31, 50]


def test_a_read_only_file_leaves_nothing_behind_that_stops_the_next_run(command, good, monkeypatch):
    unlink = os.unlink

    def as_on_windows(path, *, dir_fd=None):
        if not os.stat(path, dir_fd=dir_fd).st_mode & stat.S_IWRITE:
            raise PermissionError(errno.EACCES, "Access is denied", path)
        unlink(path, dir_fd=dir_fd)

    monkeypatch.setattr(os, "unlink", as_on_windows)
    Path("out/qc/report.html").chmod(stat.S_IREAD)
    assert command(BUILD)[0] == 0
    assert contents(hidden=True) == contents() != good


def test_an_open_report_of_a_rejected_build_does_not_stop_the_mended_one(command):
    write_spec("sdtm", dm=DM + "\nC\nC")
    assert command(BUILD)[0] == 1
    write_spec("sdtm", dm=DM)
    with held_open("out/rejected/qc/report.xlsx"):
        status, printed = command(BUILD)
    assert (status, "out/rejected is outdated" in printed, len(analysis.open_study("out"))) == (0, True, 2)
    command(BUILD)
    assert not Path("out/rejected").exists()


@either_run
def test_a_second_run_into_the_folder_is_refused(command, good, line):
    refusals = []

    def intrude(kind, path):
        if path.name == "manifest.json" and kind == "open":
            with pytest.raises(adam.AdamError) as build:
                adam.build("spec", "sdtm", "out")
            with pytest.raises(adam.AdamError) as analyze:
                analysis.run("spec", "out")
            refusals.extend([str(build.value), str(analyze.value), contents() == good])

    with before_each_change(intrude):
        assert command(line)[0] == 0
    assert [each is True or each.startswith("Another run is writing to") for each in refusals] == [True] * 3
    assert len(analysis.open_study("out")) == 2


@either_run
@pytest.mark.parametrize("library", ["lets it pass", "swallows it", "raises its own error"])
def test_ctrl_c(command, good, line, library):
    pressed = []

    def press(kind, path):
        if path.suffix in (".rtf", ".xlsx") and not pressed:
            pressed.append(path)
            try:
                signal.raise_signal(signal.SIGINT)
            except KeyboardInterrupt:
                if library == "lets it pass":
                    raise
                if library == "raises its own error":
                    raise RuntimeError("Query interrupted") from None

    threads, handler = set(threading.enumerate()), signal.signal(signal.SIGINT, signal.default_int_handler)
    with before_each_change(press):
        ended = command(line)
    signal.signal(signal.SIGINT, handler)
    assert ended == (130, "Interrupted. No output was left half written.\n")
    assert [thread for thread in set(threading.enumerate()) - threads if not thread.daemon] == []
    assert_whole(good)


def test_ctrl_c_does_not_wait_for_a_long_query_and_stops_the_workers():
    program = """
import multiprocessing, signal, time
from concurrent.futures import ThreadPoolExecutor
from adam.cli import interruption
interruption._GRACE = 0.1
signal.signal(signal.SIGINT, signal.default_int_handler)
with interruption.handled(), ThreadPoolExecutor() as pool:
    multiprocessing.get_context("spawn").Process(target=time.sleep, args=(120,)).start()
    pool.submit(time.sleep, 120)
    signal.raise_signal(signal.SIGINT)"""
    # The pipes stay open, and so this waits, for as long as the worker lives.
    run = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, timeout=60)
    assert (run.returncode, run.stderr.splitlines()[0]) == (130, "Interrupted. No output was left half written.")


@pytest.mark.skipif(sys.platform == "win32", reason="a process there inherits no handling of Ctrl-C")
def test_ctrl_c_does_not_reach_a_worker_that_is_starting(tmp_path):
    # Python runs this as it starts, long before a worker's first task.
    (tmp_path / "sitecustomize.py").write_text(
        "import signal, sys\nif 'LokyProcess' in str(sys.orig_argv): signal.raise_signal(signal.SIGINT)"
    )
    program = """
import os, signal
from analysis.running import workers
signal.signal(signal.SIGINT, signal.default_int_handler)
pool = workers._Workers(1)
print(pool.start(os.getpid)() != os.getpid(), signal.getsignal(signal.SIGINT) is signal.default_int_handler)"""
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    run = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, env=environment, timeout=60)
    assert (run.stdout, run.stderr) == ("True True\n", "")


class Panic(BaseException):
    """As a library that is written in Rust raises."""


@pytest.mark.parametrize("error", [KeyError, Panic])
def test_our_own_fault_says_so_and_shows_a_traceback_only_if_asked(command, monkeypatch, error):
    def fail(*_):
        raise error("oops")

    monkeypatch.setattr("adam.pipeline.as_stored", fail)
    status, printed = command(BUILD)
    assert (status, "a fault in adam-builder" in printed, "Traceback" in printed) == (3, True, False)
    with pytest.raises(error):
        command(f"--debug {BUILD}")
