"""The datasets against their define.xml: which are there, and their variables' names, types, labels and order."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from difflib import SequenceMatcher
from functools import cached_property, partial

import pyarrow as pa

from adam.formats.columns import most_bytes
from adam.formats.metadata import DEFAULT_FORMATS, TEXT, format_of, label_of, length_of, parse_format
from validation.datasets import Dataset
from validation.evidence import DefineFile, Evidence
from validation.rules.define.document import NUMERIC, Case, Document, Group, Item, local_path, whole_number

# A check gives a case for each fault, and words for each place where it could not run.
Outcomes = Iterator[Case | str]

_LONGEST_FORMAT = 64


@dataclass(frozen=True)
class Submission:
    file: DefineFile
    document: Document
    evidence: Evidence

    @cached_property
    def groups(self) -> dict[str, Group]:
        """Of two with one name, the first."""
        return {group.name: group for group in reversed(self.document.groups) if group.name}

    @cached_property
    def pairs(self) -> list[tuple[Group, Dataset]]:
        """Each dataset that could be read, with its description."""
        datasets = self.evidence.datasets.values()
        return [(self.groups[d.name], d) for d in datasets if d.name in self.groups and d.table.num_columns]

    @cached_property
    def variables(self) -> list[tuple[Dataset, Item, pa.Field]]:
        return [
            (dataset, variable, dataset.table.schema.field(variable.name))
            for group, dataset in self.pairs
            for variable in group.variables
            if dataset.table.schema.get_field_index(variable.name) >= 0
        ]


def has_its_type(variable: Item, field: pa.Field) -> bool:
    """Define-XML's date and datetime are ISO 8601 text. A SAS date is an integer."""
    return (variable.data_type in NUMERIC) == bool(field.type != TEXT)


def _absent_datasets(submission: Submission) -> Outcomes:
    document, file, evidence = submission.document, submission.file, submission.evidence
    # One file of a folder may be validated on its own.
    in_folder = file.files if file.path and evidence.folder and file.path.parent.samefile(evidence.folder) else ()
    for name, group in submission.groups.items():
        links = [local_path(document.get(leaf, "xlink:href")) for leaf in document.all("def:leaf", group.element)]
        is_there = name in evidence.datasets or any(link in in_folder and "/" not in link for link in links if link)
        if not is_there and not document.get(group.element, "def:HasNoData"):
            yield Case(group.element)


def _other_datasets(submission: Submission) -> Outcomes:
    return (Case(None, dataset=name) for name in submission.evidence.datasets if name not in submission.groups)


def _absent_variables(submission: Submission) -> Outcomes:
    for group, dataset in submission.pairs:
        for variable in group.variables:
            if variable.name not in dataset.table.column_names:
                yield Case(variable.ref)


def _other_variables(submission: Submission) -> Outcomes:
    for group, dataset in submission.pairs:
        others = set(dataset.table.column_names) - {variable.name for variable in group.variables}
        if others and not group.is_whole:
            yield f"On {dataset.name}: an ItemRef leads to no variable."
        else:
            yield from (Case(group.element, variable=name) for name in sorted(others))


def _order(submission: Submission) -> Outcomes:
    for group, dataset in submission.pairs:
        stored = dataset.table.column_names
        refs = {variable.name: variable.ref for variable in group.variables if variable.name in stored}
        listed, found = list(refs), [name for name in stored if name in refs]
        for change, start, end, _, _ in SequenceMatcher(None, listed, found, autojunk=False).get_opcodes():
            for name in listed[start:end] if change != "equal" else ():
                detail = f"{name} is number {listed.index(name) + 1} here, and {found.index(name) + 1} in the dataset"
                yield Case(group.element, detail)


def _unlike(stated: object, found: object) -> str:
    return f"{stated!r} here, and {repr(found) if found else 'none'} in the dataset" if stated != found else ""


def _not_in_csv(dataset: Dataset) -> str:
    is_csv = dataset.path and dataset.path.suffix.lower() == ".csv"
    return f"On {dataset.name}: CSV holds no labels, types or formats." if is_csv else ""


def _dataset_labels(submission: Submission) -> Outcomes:
    for group, dataset in submission.pairs:
        if hindrance := _not_in_csv(dataset):
            yield hindrance
        elif (label := submission.document.text(group.element)) and (detail := _unlike(label, dataset.label.strip())):
            yield Case(group.element, detail)


def _each_variable(submission: Submission, unlike: Callable[[Document, Item, pa.Field], str]) -> Outcomes:
    for dataset, variable, field in submission.variables:
        if hindrance := _not_in_csv(dataset):
            yield hindrance
        elif detail := unlike(submission.document, variable, field):
            yield Case(variable.definition, detail, dataset.name)


def _type(_: Document, variable: Item, field: pa.Field) -> str:
    found = "text" if field.type == TEXT else "a number"
    return "" if has_its_type(variable, field) else f"{variable.data_type!r} here, and {found} in the dataset"


def _label(document: Document, variable: Item, field: pa.Field) -> str:
    label = document.text(variable.definition)
    return label and _unlike(label, label_of(field).strip())


def _format(document: Document, variable: Item, field: pa.Field) -> str:
    formats = document.get(variable.definition, "def:DisplayFormat"), format_of(field)
    stated, found = (str(parse_format(text[:_LONGEST_FORMAT]) or text) for text in formats)
    return stated and _unlike(stated, found or DEFAULT_FORMATS.get(field.type, ""))


def _lengths(submission: Submission) -> Outcomes:
    """Of text alone: the Length of a number counts its digits, and not the bytes that it is stored in."""
    for dataset, variable, field in submission.variables:
        stated = whole_number(variable.definition.get("Length"))
        if stated and field.type == TEXT and has_its_type(variable, field):
            # Where the format stores no length, the values must at least fit.
            found = length_of(field) or max(stated, most_bytes(dataset.table[field.name]))
            if detail := _unlike(stated, found):
                yield Case(variable.definition, detail, dataset.name)


CHECKS: dict[str, Callable[[Submission], Outcomes]] = {
    "absent datasets": _absent_datasets,
    "other datasets": _other_datasets,
    "absent variables": _absent_variables,
    "other variables": _other_variables,
    "same order": _order,
    "same dataset label": _dataset_labels,
    "same type": partial(_each_variable, unlike=_type),
    "same label": partial(_each_variable, unlike=_label),
    "same format": partial(_each_variable, unlike=_format),
    "same length": _lengths,
}
