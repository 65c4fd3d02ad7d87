"""Cells that only define.xml reads, checked with the rest of the spec so that a fault names its cell."""

from __future__ import annotations

import re
from collections.abc import Iterator

from adam.define.elements import leaf_id, references_in
from adam.define.results import selections
from adam.define.vocabulary import CLASSES, ORIGINS, SOURCES, SUBCLASSES, Vocabulary
from adam.derive.program.model import Program
from adam.errors import Fault
from adam.hints import closest, did_you_mean, one_slip_apart
from adam.spec import rows


def metadata_faults(program: Program) -> list[Fault]:
    return [*_terms(program), *_documents(program), *_comments(program), *_results(program)]


def _terms(program: Program) -> Iterator[Fault]:
    spec = program.spec
    cells: list[tuple[rows.Row, str, Vocabulary]] = [
        *((row, "class_", CLASSES) for row in spec.datasets if not row.is_work),
        *((row, "subclass", SUBCLASSES) for row in spec.datasets),
        *((row, "origin", ORIGINS) for row in (*spec.variables, *spec.value_levels)),
        *((row, "source", SOURCES) for row in (*spec.variables, *spec.value_levels)),
    ]
    for row, column, vocabulary in cells:
        if (text := getattr(row, column)) and not vocabulary.knows(text):
            meant = closest(text, vocabulary.terms)
            advice = f"did you mean {meant}?" if meant else f"it has {', '.join(vocabulary.terms[:7])}."
            yield row.fault("bad-value", column, f"Define-XML has no such term; {advice}")


def _documents(program: Program) -> Iterator[Fault]:
    spec = program.spec
    known = {row.id.upper(): row.id for row in spec.documents}
    citing = (*spec.variables, *spec.value_levels, *spec.methods, *spec.comments, *spec.displays)
    cells: list[tuple[rows.Row, str]] = [(row, "document") for row in citing]
    cells += [(row, column) for row in spec.results for column in ("documentation_refs", "programming_document")]
    for row, column in cells:
        for name, _ in references_in(getattr(row, column)):
            if name.upper() not in known:
                message = f"{name} is not an ID of the Documents sheet{did_you_mean(name, known.values())}"
                yield row.fault("unknown-name", column, message)
    for document in spec.documents:
        if not document.href:
            yield document.fault(
                "missing-value", "href", "A document needs its path from define.xml, such as adrg.pdf."
            )
        # A link of any other kind could run a script in the reviewer's browser.
        elif re.match(r"(?i)(?!https?:)[^/\\#?]*:", document.href):
            yield document.fault("bad-value", "href", "This must be a path from define.xml, or a web address.")
        if leaf_id(document.id) in {leaf_id(name) for name in program.datasets}:
            yield document.fault("duplicate", "id", f"{document.id} is the name of a dataset too.")


def _comments(program: Program) -> Iterator[Fault]:
    """A Comment cell may hold the text itself, so a slip in an ID would pass for that."""
    spec = program.spec
    known = {row.id.upper(): row.id for row in spec.comments}
    commented: list[rows.Dataset | rows.Derived] = [*spec.datasets, *spec.variables, *spec.value_levels]
    for row in commented:
        text = row.comment.upper()
        if text and text not in known and (meant := next((k for k in known if one_slip_apart(text, k)), None)):
            yield row.fault(
                "unknown-name", "comment", f"The comment {row.comment} is unknown; did you mean {known[meant]}?"
            )


def _results(program: Program) -> Iterator[Fault]:
    displays = {row.id.upper(): row.id for row in program.spec.displays}
    kept = [rule.row.target for d in program.datasets.values() for rule in d.variables.values() if rule.row.keep]
    for row in program.spec.results:
        if row.display.upper() not in displays:
            hint = did_you_mean(row.display, displays.values())
            yield row.fault("unknown-name", "display", f"{row.display} is not in the Analysis Displays sheet{hint}")
        for column in ("variables", "reason", "purpose"):
            if not getattr(row, column):
                yield row.fault("missing-value", column, f"A result needs its {column.title()}.")
        for name in (name for name in row.variables if name.upper() not in kept):
            yield row.fault("unknown-name", "variables", f"{name} is no DATASET.VARIABLE{did_you_mean(name, kept)}")
        read = selections(row)
        if row.selection_criteria and ("[" not in row.selection_criteria or not set(read) <= set(program.datasets)):
            message = "Give each dataset with its condition, as in ADQS[PARAMCD EQ ACTOT and ANL01FL EQ Y]."
            yield row.fault("bad-value", "selection_criteria", message)
