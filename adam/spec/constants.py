"""Study constants that one run sets to other values, such as a data cut-off."""

from __future__ import annotations

import datetime as dt
from collections.abc import Iterable, Mapping

from adam.errors import AdamError
from adam.hints import did_you_mean
from adam.spec.model import Constant, Spec, read_constant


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
        if name not in constants:
            known = f" Its constants are {', '.join(constants)}." * bool(constants)
            raise AdamError(f"The spec's Study sheet has no constant {typed}{did_you_mean(typed, constants)}{known}")
        texts[name] = "" if value is None else str(value).strip()
        try:
            new = read_constant(texts[name])
        except ValueError:
            raise AdamError(f"{name} cannot be {texts[name]}: there is no such date.") from None
        if None not in (new, constants[name]) and _kind(new) != _kind(constants[name]):
            raise AdamError(f"{name} is {_kind(constants[name])} in the spec, but {texts[name]} is {_kind(new)}.")
        constants[name] = new
    study = spec.study.model_copy(update={"constants": constants})
    return spec.model_copy(update={"study": study, "set_constants": texts})


def in_words(spec: Spec) -> str:
    """For a reader of the outputs, who cannot see the command."""
    values = ", ".join(f"{name} = {text or 'blank'}" for name, text in spec.set_constants.items())
    return f"Set for this run: {values}." * bool(values)


def _kind(value: Constant) -> str:
    return "a date (YYYY-MM-DD)" if isinstance(value, dt.date) else "a number" if isinstance(value, float) else "text"
