"""The parts of the manual that the code can tell. `make docs` writes them, and a test fails if they are stale."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import typer

from adam.cli.commands import app
from adam.derive.functions import FUNCTIONS
from adam.derive.functions.methods import BUILT_IN_METHODS
from adam.derive.sql.aggregates import AGGREGATES
from adam.derive.sql.windows import WINDOW_ONLY
from adam.spec.rows import ROW_MODELS, TABLE_LAYOUTS, columns
from analysis.figures.options import FIGURE_OPTIONS, FigureOptions
from analysis.layouts.options import PageOptions
from analysis.methods import all_methods
from analysis.methods.imputing import Imputing
from analysis.methods.model import Cell, Options
from analysis.methods.regression import ModelOptions
from analysis.plan.options import reads_of
from analysis.plan.outputs import ListingOptions, TableOptions
from validation.rules.listing import as_page

DOCS = Path(__file__).parent
_GENERATED = re.compile(r"(?s)(<!-- make docs: (\w+) -->\n).*?(<!-- end -->)")
_BOUNDS = {"exclusiveMinimum": ">", "minimum": "≥", "exclusiveMaximum": "<", "maximum": "≤"}
_WORDS = {"string": "text", "integer": "whole number"}
# Where a command is described at length.
_PAGES = {
    **{name: f"{name}.md" for name in ("init", "explain", "compare", "define", "expectations", "rules")},
    **{"simulate": "simulation.md", "analyze": "analyses.md", "validate": "validation.md", "convert": "formats.md"},
}


def _table(*rows: Iterable[str]) -> str:
    header, *body = ([cell.replace("|", r"\|") for cell in row] for row in rows)
    return "".join(f"| {' | '.join(row)} |\n" for row in (header, ["---"] * len(header), *body))


def _names(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def _typed(parameter: Any) -> str:
    name: str = parameter.opts[0]
    if name.startswith("--"):
        return f"{name} {parameter.metavar or ''}".strip()
    return parameter.metavar or name.upper()


def _commands() -> Mapping[str, Any]:
    return getattr(typer.main.get_command(app), "commands", {})


def commands() -> str:
    def row(name: str, command: Any) -> list[str]:
        shown = (p for p in command.params if p.required or not p.opts[0].startswith("--"))
        usage = " ".join(["adam", name, *(_typed(p) if p.required else f"[{_typed(p)}]" for p in shown)])
        return [f"`{usage}`", command.help + f" [More]({_PAGES.get(name)})" * (name in _PAGES)]

    return _table(["Command", "Does"], *(row(*each) for each in _commands().items()))


def flags() -> str:
    users: dict[tuple[str, str], list[str]] = {}
    for name, command in _commands().items():
        for flag in (p for p in command.params if p.opts[0].startswith("--")):
            default = f" By default, `{flag.default}`." * bool(flag.default)
            users.setdefault((_typed(flag), flag.help + default), []).append(name)
    rows = ([f"`{typed}`", _names(of), told] for (typed, told), of in sorted(users.items()))
    return _table(["Flag", "Of", "Means"], *rows)


def sheets() -> str:
    rows = []
    for model in ROW_MODELS:
        headers = columns(model)
        listed = (f"**{text}**" if model.model_fields[name].is_required() else text for name, text in headers.items())
        rows.append([model.SHEET, ", ".join(listed), ", ".join(headers[name] for name in model.IDENTITY)])
    return _table(["Sheet", "Columns", "Overridden by"], *rows)


def functions() -> str:
    kinds = {"Of a record": FUNCTIONS, "Of a group, or with `OVER`": AGGREGATES, "With `OVER` only": WINDOW_ONLY}
    defined = []
    for name, method in BUILT_IN_METHODS.items():
        given = (key.lower() + (f" := {code.text}" if code else "") for key, code in method.parameters.items())
        defined.append([f"`{name}({', '.join(given)})`", f"`{' '.join(method.body.text.split())}`"])
    listed = _table(["Kind", "Functions"], *([kind, _names(sorted(names))] for kind, names in kinds.items()))
    return f"{listed}\n{_table(['Shorthand', 'For'], *defined)}"


def _takes(schema: Mapping[str, Any], word: str) -> str:
    if "anyOf" in schema:
        return " or ".join(_takes(each, word) for each in schema["anyOf"] if each.get("type") != "null")
    if "enum" in schema or "const" in schema:
        return " / ".join(map(_as_typed, schema.get("enum") or [schema["const"]]))
    if schema["type"] == "array":
        return f"[{_takes(schema['items'], word)}]"
    bounds = ", ".join(f"{sign} {schema[key]:g}" for key, sign in _BOUNDS.items() if abs(schema.get(key, 1e9)) < 1e9)
    kind = "true / false" if schema["type"] == "boolean" else word or _WORDS.get(schema["type"], schema["type"])
    return f"{kind} {bounds}".strip()


def _as_typed(value: object) -> str:
    if isinstance(value, tuple):
        return f"[{', '.join(map(_as_typed, value))}]"
    return str(value).lower() if isinstance(value, bool) else f"{value:g}" if isinstance(value, float) else str(value)


def _options(model: type[Cell]) -> dict[str, str]:
    told, schemas = {}, model.model_json_schema()["properties"]
    for name, field in model.model_fields.items():
        has_default = not field.is_required() and field.default not in (None, "", ())
        typed = f"{name} = {_as_typed(field.default)}" if has_default else name
        takes = _takes(schemas[name], "variable" * bool(reads_of(model, name)))
        mark = "**" * field.is_required()
        told[name] = f"{mark}`{typed}`{mark}" + f" ({takes})" * (takes != "true / false" or not has_default)
    return told


def _grouped(models: Mapping[str, type[Cell]], shared: Mapping[str, type[Cell]]) -> Iterator[list[str]]:
    """The shared sets first. Each row then names the widest set that it has, and lists what it adds or changes."""
    earlier: dict[str, type[Cell]] = {}
    alike = {_names(name for name in models if models[name] is model): model for model in models.values()}
    for name, model in {**shared, **alike}.items():
        base = next((each for each in reversed(earlier) if issubclass(model, earlier[each])), "")
        inherited = _options(earlier[base]) if base else {}
        own = [text for key, text in _options(model).items() if inherited.get(key) != text]
        yield [f"*{name}*" if name in shared else name, ", ".join([*[f"*{base}*"] * bool(base), *own])]
        earlier |= {name: model} if name in shared else {}


def methods() -> str:
    models = {name: method.options for name, method in all_methods().items()}
    shared: dict[str, type[Cell]] = {"any method": Options, "imputing": Imputing, "any model": ModelOptions}
    return _table(["Of", "Options"], *_grouped(models, shared))


def layouts() -> str:
    models = dict.fromkeys(TABLE_LAYOUTS, TableOptions) | {"listing": ListingOptions} | FIGURE_OPTIONS
    return _table(["Of", "Options"], *_grouped(models, {"any output": PageOptions, "any figure": FigureOptions}))


def pages() -> dict[Path, str]:
    parts = {part.__name__: part for part in (commands, flags, sheets, functions, methods, layouts)}

    def filled(page: Path) -> str:
        return _GENERATED.sub(lambda at: f"{at[1]}\n{parts[at[2]]()}\n{at[3]}", page.read_text(encoding="utf-8"))

    return {DOCS / "rules.md": f"{as_page()}\n"} | {DOCS / n: filled(DOCS / n) for n in ("commands.md", "reference.md")}


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_bytes(text.encode())
