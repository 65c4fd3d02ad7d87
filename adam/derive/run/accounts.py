"""Where each dataset's records came from: rows in, filtered out and added."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from adam.derive.plan.model import Start
from adam.derive.run.store import Store


@dataclass
class Account:
    """`source` is blank where a query makes new rows of its own, which then count as rows in."""

    dataset: str
    source: str
    rows_in: int
    filtered_out: int = 0
    # Each with what added them: a join, or a step.
    added: list[tuple[str, int]] = field(default_factory=list)

    @property
    def rows_out(self) -> int:
        return self.rows_in - self.filtered_out + sum(count for _, count in self.added)


def open_account(start: Start, rows: pa.Table, store: Store, earlier: dict[str, Account]) -> Account:
    if not start.source:
        return Account(start.target, "", rows.num_rows)
    kept = int(np.count_nonzero(np.bincount(rows[start.pointer].drop_null().to_numpy())))
    kind, _, name = start.source.rpartition(" ")
    # What the Inputs sheet took out was delivered too.
    delivered = earlier[start.source].rows_in if kind == "filtered" else store.size(start.source)
    joined = [("Join in Rows", rows.num_rows - kept)] * (rows.num_rows > kept)
    return Account(start.target, name, delivered, delivered - kept, joined)
