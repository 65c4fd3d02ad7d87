"""An Options cell, or a call's keyword arguments, as the pydantic model that they are meant for."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, TypeVar

from pydantic import ValidationError

from adam.derive.sql.arguments import Token, parse_arguments
from adam.derive.sql.code import Code, Span
from adam.derive.sql.parse import Unusable
from adam.errors import Fault
from adam.hints import closest, did_you_mean
from adam.spec.model import Constant
from analysis.methods.model import Cell, Reads

Model = TypeVar("Model", bound=Cell)


def reads_of(model: type[Cell], name: str) -> Reads | None:
    field = model.model_fields.get(name)
    return next((mark for mark in field.metadata if isinstance(mark, Reads)), None) if field else None


def read_options(
    model: type[Model], code: Code, constants: Mapping[str, Constant], given: Mapping[str, Any], faults: list[Fault]
) -> Model | None:
    values, spans = dict(given), dict[str, Span]()
    try:
        for argument in parse_arguments(code):
            name = argument.name.text.lower()
            if name in spans:
                raise Unusable(code.fault("duplicate", f"{name} is given twice.", argument.name.span))
            # What names a variable is SQL, which reads the constants itself.
            known = None if reads_of(model, name) else constants
            items = [_value(item, code, known) for item in argument.items]
            values[name], spans[name] = (
                items if argument.is_list else items[0],
                (argument.name.span[0], argument.span[1]),
            )
        return model.model_validate(values)
    except Unusable as unusable:
        faults.append(unusable.fault)
    except ValidationError as error:
        for problem in error.errors():
            name = str(problem["loc"][0]) if problem["loc"] else ""
            faults.append(code.fault("bad-option", _in_words(model, name, problem), spans.get(name)))
    return None


def _value(token: Token, code: Code, constants: Mapping[str, Constant] | None) -> object:
    if token.kind == "number":
        return float(token.text)
    if token.kind != "word" or constants is None:
        return token.text
    name = token.text.upper().removeprefix("STUDY.")
    if name != token.text.upper() and name not in constants:
        message = f"The Study sheet has no {name}{did_you_mean(name, constants)}"
        raise Unusable(code.fault("bad-option", message, token.span))
    return constants.get(name, token.text)


def _in_words(model: type[Cell], name: str, problem: Mapping[str, Any]) -> str:
    if problem["type"] == "extra_forbidden":
        meant = closest(name, model.model_fields)
        advice = f"; did you mean {meant}?" if meant else f". The options are {', '.join(model.model_fields)}."
        return f"There is no option {name}{advice}"
    if problem["type"] == "missing":
        return f"The option {name} is needed."
    message = str(problem["msg"]).removeprefix("Value error, ").rstrip(".")
    return (
        f"{message.replace('Input', name, 1)}."
        if message.startswith("Input")
        else f"{name}{': ' * bool(name)}{message}."
    )
