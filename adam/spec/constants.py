"""Study constants that one run sets to other values, such as a data cut-off."""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Iterable, Mapping

from adam.errors import AdamError
from adam.hints import did_you_mean
from adam.spec.model import Constant, Spec, read_constant

# 31/01/2018, 2018-1-31, 2018-01 or 31JAN2018.
_ANOTHER_DATE = re.compile(r"\d{1,4}([-/.])\d\d?\1(\d\d?|\d{4})|\d{4}-\d\d|\d\d?[- ]?[A-Za-z]{3}[- ]?\d{4}")


def read_assignments(texts: Iterable[str]) -> dict[str, str]:
    """From NAME=VALUE."""
    assigned: dict[str, str] = {}
    for text in texts:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not (name and equals):
            raise AdamError(f"--set takes NAME=VALUE, as in CUTOFF=2025-06-30, and not {text!r}.")
        if name.upper() in assigned:
            raise AdamError(f"--set gives {name} twice.")
        assigned[name.upper()] = value
    return assigned


def with_constants(spec: Spec, given: Mapping[str, object]) -> Spec:
    """Only a constant that the Study sheet has can be set, since a slip in a name would otherwise change nothing."""
    constants, texts = dict(spec.study.constants), dict(spec.set_constants)
    for typed, value in given.items():
        name = typed.upper()
        if sum(other.upper() == name for other in given) > 1:
            raise AdamError(f"The constant {name} is given twice.")
        if name not in constants:
            known = f" Its constants are {', '.join(constants)}." * bool(constants)
            raise AdamError(f"The spec's Study sheet has no constant {typed}{did_you_mean(typed, constants)}{known}")
        texts[name] = _as_typed(value)
        constants[name] = _in_place_of(spec.study.constants[name], name, texts[name])
    study = spec.study.model_copy(update={"constants": constants})
    return spec.model_copy(update={"study": study, "set_constants": texts})


def in_words(spec: Spec) -> str:
    """For a reader of the outputs, who cannot see the command."""
    values = ", ".join(f"{name} = {text or 'blank'}" for name, text in spec.set_constants.items())
    return f"Set for this run: {values}." * bool(values)


def _as_typed(value: object) -> str:
    if isinstance(value, list | tuple):
        return ",".join(map(_as_typed, value))
    # A date from pandas is a datetime at midnight.
    return "" if value is None else str(value).strip().removesuffix(" 00:00:00" * isinstance(value, dt.datetime))


def _in_place_of(old: Constant, name: str, text: str) -> Constant:
    """A value of the old one's kind, since the cells that use it were written for that. Blank suits any."""
    try:
        new = read_constant(text)
    except ValueError:
        raise AdamError(f"{name} cannot be {text}: there is no such date.") from None
    # A blank has no kind to hold this against, and as text it would compare wrongly with ISO dates.
    if old is None and isinstance(new, str) and _ANOTHER_DATE.fullmatch(text):
        raise AdamError(f"{name} cannot be {text}. Write a date as YYYY-MM-DD, or text in single quotes.")
    if new is None or old is None or _kind(new) == _kind(old):
        return new
    if isinstance(old, str):
        return text
    raise AdamError(f"{name} is {_kind(old)} in the spec, but {text} is {_kind(new)}.")


def _kind(value: Constant) -> str:
    if isinstance(value, dt.date):
        return "a date and time (YYYY-MM-DDThh:mm)" if isinstance(value, dt.datetime) else "a date (YYYY-MM-DD)"
    return "a number" if isinstance(value, float) else "text"
