"""The DuckDB connection, shut off from files, networks and extensions."""

from __future__ import annotations

import atexit
import os
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import duckdb
import pyarrow as pa
from duckdb.func import FunctionNullHandling, PythonUDFType

from adam.derive.plugins import Plugin
from adam.derive.sql.code import literal
from adam.derive.sql.values import BOOLEAN, DATE, DATETIME, NUMBER, TEXT, TIME
from adam.errors import AdamError
from adam.formats.spilling import current_spill

ARROW_TYPES = {
    TEXT: pa.string(),
    NUMBER: pa.float64(),
    DATE: pa.date32(),
    DATETIME: pa.timestamp("us"),
    TIME: pa.time64("us"),
    BOOLEAN: pa.bool_(),
}
SQL_TYPES = {arrow: name for name, arrow in ARROW_TYPES.items()}
_CASE_COLUMNS = {"site": "INTEGER", "subject": TEXT, "row": "BIGINT", "record": TEXT, "detail": TEXT}

_SETTINGS = {
    # DuckDB would take these from the machine, and read an offset such as strptime's %z by them.
    "TimeZone": "UTC",
    "Calendar": "gregorian",
    # Or an idle connection keeps the memory of its largest query.
    "allocator_background_threads": True,
    # The compiler lets nothing through that the rest forbid. They are the second lock.
    "autoinstall_known_extensions": False,
    "autoload_known_extensions": False,
    "python_enable_replacements": False,
    "temp_directory": "",
    "enable_external_access": False,
    "lock_configuration": True,
}


# Each thread needs room of its own to sort in.
_BYTES_A_THREAD = 500_000_000


class EngineError(Exception):
    """DuckDB turned a query down, or failed on a value."""


@dataclass(frozen=True)
class Answer:
    table: pa.Table
    # What the query's sites reported, without repeats: site, subject, row, record and detail.
    cases: pa.Table | None


class Engine:
    def __init__(self, plugins: Mapping[str, Plugin]) -> None:
        self.plugins = plugins
        self.connection = duckdb.connect()
        self._cases: list[pa.Table] = []
        self._types: dict[str, str | None] = {}
        self.connection.execute(Path(__file__).with_name("macros.sql").read_text(encoding="utf-8"))
        self.connection.create_function(
            "_report",
            self._report,
            list(_CASE_COLUMNS.values()),
            BOOLEAN,
            type=PythonUDFType.ARROW,
            null_handling=FunctionNullHandling.SPECIAL,
            side_effects=True,
        )
        for name, plugin in plugins.items():
            self.connection.create_function(
                f"_plugin_{name}",
                plugin.function,
                list(plugin.parameters.values()),
                plugin.result,
                null_handling=FunctionNullHandling.SPECIAL,
                # So that it is not called for records that do not take its branch.
                side_effects=True,
            )
        # Otherwise DuckDB writes a branch's condition out into each subquery after it, and a dozen fill the memory.
        with suppress(duckdb.CatalogException):
            self.connection.execute("SET delim_join_as_cte = false")
        settings = _SETTINGS
        if spill := current_spill():
            # The other half is for the query's input and its answer, and for the libraries themselves.
            threads = max(1, min(spill.limit // _BYTES_A_THREAD, os.cpu_count() or 1))
            within = {"memory_limit": f"{spill.limit // 2}B", "threads": threads}
            settings = within | _SETTINGS | {"temp_directory": str(spill.folder)}
        for setting, value in settings.items():
            self.connection.execute(f"SET {setting} = {literal(str(value))}")

    def _report(self, site: pa.Array, subject: pa.Array, row: pa.Array, record: pa.Array, detail: pa.Array) -> pa.Array:
        self._cases.append(pa.table([site, subject, row, record, detail], names=list(_CASE_COLUMNS)))
        return pa.repeat(True, len(site))

    def result_type(self, sql: str) -> str | None:
        if sql not in self._types:
            try:
                self._types[sql] = str(self.connection.sql(f"SELECT {sql}").types[0])
            except duckdb.Error:
                self._types[sql] = None
        return self._types[sql]

    def ask(self, sql: str, tables: Mapping[str, pa.Table]) -> Answer:
        self._cases = []
        for name, table in tables.items():
            self.connection.register(name, table)
        try:
            result = self.connection.sql(sql).to_arrow_table()
        except (duckdb.Error, pa.ArrowException, OSError) as error:
            _refuse_if_short_of_room(error)
            raise EngineError(str(error).partition("\n")[0]) from error
        finally:
            for name in tables:
                self.connection.unregister(name)
        if not self._cases:
            return Answer(result, None)
        return Answer(result, pa.concat_tables(self._cases).group_by(list(_CASE_COLUMNS)).aggregate([]))

    def close(self) -> None:
        self.connection.close()


def _refuse_if_short_of_room(error: Exception) -> None:
    """That is no fault of one cell, and a rule must not be passed over for it."""
    spill, told = current_spill(), str(error).partition("\n")[0]
    if isinstance(error, duckdb.OutOfMemoryException | MemoryError) or "Out of Memory Error" in told:
        advice = "Raise --memory-limit, or free some disk" if spill else "A build with --memory-limit works on disk"
        raise AdamError(f"A query ran out of memory. {advice}. {told}") from error
    if spill and "IO Error" in told:
        raise AdamError(f"{spill.folder} cannot be written. The last output is as it was. {told}") from error


# By process, since a forked one has none of a connection's threads.
_idle: defaultdict[int, list[Engine]] = defaultdict(list)


@contextmanager
def an_engine(plugins: Mapping[str, Plugin] = {}) -> Iterator[Engine]:
    """Opening one takes longer than a small analysis, and no query leaves anything in it. So it is used again."""
    idle, engine, is_special = _idle[os.getpid()], None, bool(plugins or current_spill())
    with suppress(IndexError):
        engine = None if is_special else idle.pop()
    engine = engine or Engine(plugins or {})
    is_sound = False
    try:
        yield engine
        is_sound = True
    finally:
        # After an error it may be in the middle of a query.
        if is_sound and not is_special:
            idle.append(engine)
        else:
            engine.close()


@atexit.register
def _close_idle() -> None:
    for engine in _idle.pop(os.getpid(), ()):
        engine.close()
