"""A comparison in words, for the terminal and the reports alike."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Literal

from adam.findings import in_words
from adam.phrases import counted, some
from validation.comparison.result import Cell, Changes, Comparison, DatasetResult, Key

Tone = Literal["plain", "same", "different", "caution"]

_VARIABLES_SHOWN = 5
_TEXT_SHOWN = 40


def spelt(value: object) -> str:
    """With every digit, so that two values that differ never look alike."""
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    if isinstance(value, str):
        return value if value.isprintable() else "".join(c if c.isprintable() else ascii(c)[1:-1] for c in value)
    return in_words(value)


def common_start(base: str, other: str) -> int:
    return next((at for at, (a, b) in enumerate(zip(base, other, strict=False)) if a != b), min(len(base), len(other)))


def parted(base: str, other: str) -> list[tuple[str, str, str]]:
    """Each text as the start that they share, what is its own, and the end that they share."""
    start = common_start(base, other)
    end = common_start(base[start:][::-1], other[start:][::-1])
    return [(text[:start], text[start : len(text) - end], text[len(text) - end :]) for text in (base, other)]


def record(keys: Sequence[str], key: Key) -> str:
    return ", ".join(f"{name} {spelt(value)}" for name, value in zip(keys, key, strict=True))


def gap(difference: float | None, unit: str) -> str:
    if difference is None:
        return ""
    return f"{difference:+.10g} {unit.removesuffix('s') if abs(difference) == 1 else unit}".rstrip()


def verdict(comparison: Comparison) -> str:
    total = len(comparison.results) + len(comparison.lone_datasets)
    if comparison.equal:
        repeats = any(result.duplicate_count for result in comparison.results)
        return f"No differences in {counted(total, 'dataset')}{', but there are duplicate keys' * repeats}."
    said = f"Differences in {total - sum(r.equal for r in comparison.results)} of {counted(total, 'dataset')}."
    filled = [result for result in comparison.results if result.base.rows or result.other.rows]
    if filled and all(result.values_agree for result in filled):
        paired = counted(sum(result.paired for result in filled), "paired record")
        said += f" {_none_differs(filled)} in the shared variables of the {paired}."
    return said


def agreement(result: DatasetResult) -> str:
    """Blank if it cannot be said."""
    where = f"{counted(result.shared_variables, 'shared variable')} and {counted(result.paired, 'paired record')}"
    return f"{_none_differs([result])} in the {where}." * result.values_agree


def _none_differs(results: Sequence[DatasetResult]) -> str:
    return "No value differs" + " beyond the tolerance" * any(result.forgiven for result in results)


def keys_used(result: DatasetResult) -> str:
    if not result.keys:
        return "nothing, as no variable is on both sides"
    return f"{', '.join(result.keys)} ({'as given' if result.keys_given else 'chosen'})"


def cautions(result: DatasetResult) -> list[str]:
    """What qualifies the verdict, whichever it is."""
    said = []
    if result.duplicate_count:
        said.append(
            f"{counted(result.duplicate_count, 'duplicate key')}, such as "
            f"{record(result.keys, result.duplicates[0].key)}. Under those, only identical rows were paired."
        )
    if result.forgiven:
        said.append(f"{counted(result.forgiven, 'number')} not identical, but within the tolerance.")
    return [*said, *result.notes]


def summary_lines(comparison: Comparison) -> Iterator[tuple[str, Tone]]:
    yield f"BASE   {comparison.base}", "plain"
    yield f"OTHER  {comparison.other}", "plain"
    for result in comparison.results:
        yield "", "plain"
        tone: Tone = "same" if result.equal else "different"
        yield f"{result.name}: {tone}", tone
        rows = f"{result.base.rows:,} in BASE, {result.other.rows:,} in OTHER, {result.paired:,} paired"
        yield f"  Rows: {rows} by {keys_used(result)}", "plain"
        if agreed := agreement(result):
            yield f"  {agreed}", "same"
        yield from ((f"  {line}", "plain") for line in _differences(result))
        yield from ((f"  {line}", "caution") for line in cautions(result))
    yield "", "plain"
    for name, role in comparison.lone_datasets.items():
        yield f"{name}: only in {role}", "different"
    yield from ((note, "caution") for note in comparison.notes)
    yield f"Tolerance for numbers: {comparison.tolerance}.", "plain"
    yield verdict(comparison), "same" if comparison.equal else "different"


def _differences(result: DatasetResult) -> Iterator[str]:
    for side in result.sides:
        if side.own_variables:
            yield f"{counted(len(side.own_variables), 'variable')} only in {side.role}: {some(side.own_variables)}"
    for side in result.sides:
        if side.own_rows:
            example = f", such as {record(result.keys, side.own_keys[0])}" if result.keys else ""
            yield f"{counted(side.own_rows, 'row')} only in {side.role}{example}"
        if side.unpaired:
            yield f"{counted(side.unpaired, 'row')} of {side.role} not paired, as the key is not unique"
    for attribute in Counter(found.attribute for found in result.attributes):
        first, *rest = found = [found for found in result.attributes if found.attribute == attribute]
        ours, theirs = (
            _quoted(value) if value and "label" in attribute else value or "none"
            for value in _from_where_they_part(first.base, first.other)
        )
        values = f"{ours} in BASE, {theirs} in OTHER"
        detail = some([each.variable for each in found]) if rest else f"{first.variable} {values}".lstrip()
        yield f"{attribute.capitalize()} differs: {detail}"
    if result.changes:
        yield f"{counted(result.cell_count, 'differing value')} in {counted(len(result.changes), 'variable')}:"
        most = sorted(result.changes, key=lambda changes: -changes.count)
        yield from (f"  {_example(result, changes)}" for changes in most[:_VARIABLES_SHOWN])
        if others := most[_VARIABLES_SHOWN:]:
            yield f"  and in {some([f'{changes.variable} ({changes.count:,})' for changes in others])}"


def _example(result: DatasetResult, changes: Changes) -> str:
    cell = changes.largest or changes.cells[0]
    lead = f"largest {gap(cell.difference, changes.unit)}" if changes.largest else "first"
    return f"{changes.variable} ({changes.count:,}): {lead} at {record(result.keys, cell.key)}: {contrast(cell)}"


def contrast(cell: Cell) -> str:
    return " against ".join(map(_quoted, _from_where_they_part(cell.base, cell.other)))


def _from_where_they_part(base: object, other: object) -> tuple[object, object]:
    """Two long texts that are cut short must still be seen to differ."""
    if isinstance(base, str) and isinstance(other, str) and (same := common_start(base, other)) > _TEXT_SHOWN - 10:
        return f"...{base[same - 10 :]}", f"...{other[same - 10 :]}"
    return base, other


def _quoted(value: object) -> str:
    text = spelt(value)
    return f"'{text[:_TEXT_SHOWN]}{'...' * (len(text) > _TEXT_SHOWN)}'" if isinstance(value, str) else text
