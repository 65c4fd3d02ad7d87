"""Where a dataset's records come from, as far as metadata that was not written to be run can say."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass

from adam.formats.naming import is_domain
from adam.spec import rows
from adam.spec.guide import structure_of
from adam.spec.model import Spec

_PREDECESSOR = re.compile(r"([A-Z]\w*)\.([A-Z]\w*)")
_TOPICS = ("TESTCD", "TERM", "TRT")


@dataclass(frozen=True)
class Proposal:
    table: str
    reason: str


def proposed_rows(spec: Spec, dataset: rows.Dataset) -> Proposal | None:
    name = dataset.dataset
    if name.startswith("ADSL") or structure_of(dataset.class_) == "ADSL":
        return Proposal("DM", "it has one record a subject")
    if is_domain(name.removeprefix("SUPP")):
        return Proposal(name, "it is itself a table of SDTM")
    variables = [row for row in spec.variables if row.dataset == name]
    names = {row.variable for row in variables}
    copied = {row.variable: match[1] for row in variables if (match := _PREDECESSOR.fullmatch(row.predecessor.upper()))}
    tables = Counter(table for table in copied.values() if table not in ("ADSL", "DM", name))
    if "CNSR" in names:
        has_adsl = any(other.dataset == "ADSL" for other in spec.datasets)
        return Proposal("ADSL", "it times an event for each subject") if has_adsl else None
    sequences = sorted(each for each in names if each[2:] == "SEQ" and is_domain(each[:2]))
    if len(sequences) == 1:
        (sequence,) = sequences
        table = copied.get(sequence, sequence[:2])
        return Proposal(table if table in tables else sequence[:2], f"it keeps {sequence}")
    if len(tables) == 1:
        (table,) = tables
        return Proposal(table, f"its Predecessors are in {table}")
    if sequences or tables:
        return None
    topics = sorted(each for each in names if each[2:] in _TOPICS and is_domain(each[:2]))
    own = [topic for topic in topics if topic[:2] == name[2:4]] or topics
    return Proposal(own[0][:2], f"it keeps {own[0]}") if len({topic[:2] for topic in own}) == 1 else None
