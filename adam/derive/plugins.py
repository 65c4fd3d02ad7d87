"""Python functions for derivations. They come from the API or the command line, never from a spec."""

from __future__ import annotations

import datetime as dt
import functools
import inspect
import runpy
import typing
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from adam.derive.sql.values import BOOLEAN, DATE, DATETIME, NUMBER, TEXT, TIME, WHOLE
from adam.errors import AdamError
from adam.spec.cells import NAME

Functions = Mapping[str, Callable[..., Any]]

_TYPES = {str: TEXT, float: NUMBER, int: WHOLE, bool: BOOLEAN, dt.date: DATE, dt.datetime: DATETIME, dt.time: TIME}
_MODULE = "adam_plugin"


@dataclass(frozen=True)
class Plugin:
    function: Callable[..., Any]
    parameters: dict[str, str]
    result: str


def read_plugin_files(paths: Iterable[Path]) -> Functions:
    functions: dict[str, Callable[..., Any]] = {}
    for path in paths:
        for name, function in _read_file(path).items():
            if functions.setdefault(name, function) is not function:
                raise AdamError(f"{path}: another plugin has a function {name} already.")
    return functions


def _read_file(path: Path) -> Functions:
    """The functions that the file defines, but for those whose name starts with an underscore."""
    try:
        defined = runpy.run_path(str(path), run_name=_MODULE)
    except Exception as error:  # the user's own code may raise anything
        raise AdamError(f"{path}: the plugin cannot be loaded: {type(error).__name__}: {error}") from error
    return {
        name: value
        for name, value in defined.items()
        if inspect.isfunction(value) and value.__module__ == _MODULE and not name.startswith("_")
    }


def describe(functions: Functions) -> dict[str, Plugin]:
    return {name.lower(): _plugin(name, function) for name, function in functions.items()}


def _plugin(name: str, function: Callable[..., Any]) -> Plugin:
    if not NAME.fullmatch(name):
        raise AdamError(f"{name!r} cannot be the name of a function in SQL.")
    hints = typing.get_type_hints(function)

    def sql_type(parameter: str) -> str:
        hint = hints.get(parameter)
        options = [option for option in typing.get_args(hint) or [hint] if option is not type(None)]
        if len(options) != 1 or options[0] not in _TYPES:
            what = "its result" if parameter == "return" else f"its parameter {parameter}"
            raise AdamError(
                f"The function {name} needs a type hint on {what}: str, float, int, bool, date, datetime or time."
            )
        return _TYPES[options[0]]

    parameters = {parameter.upper(): sql_type(parameter) for parameter in inspect.signature(function).parameters}
    result = sql_type("return")
    return Plugin(_checked(name, function, result), parameters, result)


def _checked(name: str, function: Callable[..., Any], result: str) -> Callable[..., Any]:
    """DuckDB would force a result into the hinted type, and so round 0.5 or drop a time of day."""

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        value = function(*arguments)
        value = value.item() if isinstance(value, np.number | np.bool_) else value
        if value is not None and not _fits(value, result):
            raise TypeError(f"{name}() gave {value!r}, which is not what its type hint says.")
        return value

    return call


def _fits(value: object, result: str) -> bool:
    found = next((_TYPES[kind] for kind in type(value).__mro__ if kind in _TYPES), None)
    if (found, result) == (NUMBER, WHOLE):
        return isinstance(value, float) and value.is_integer()
    return found == result or (found, result) in ((WHOLE, NUMBER), (DATE, DATETIME))
