"""What a study is called."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

from adam.simulated import SUFFIX
from adam.spec.model import Spec

if TYPE_CHECKING:
    import pyarrow as pa

    from adam.sources import Tables

UNNAMED = "ADaM"


def study_name(spec: Spec, tables: Iterable[pa.Table] = (), more: Tables | None = None) -> str:
    """As the spec names it, else by the STUDYID of these tables, else by that of ADSL or DM among `more`."""
    if name := spec.study.name or spec.study.protocol or _identifiers(tables):
        return name
    homes = (name for name in ("ADSL", "DM") if more and name in more.names and "STUDYID" in more.schema(name).names)
    return _identifiers(more.read(name, ["STUDYID"]) for name in homes) if more else ""


def _identifiers(tables: Iterable[pa.Table]) -> str:
    """Simulated data are marked apart from the name."""
    columns = (table["STUDYID"] for table in tables if "STUDYID" in table.column_names)
    found = {str(each or "").strip().removesuffix(SUFFIX) for column in columns for each in column.unique().to_pylist()}
    return ", ".join(sorted(found - {""}))
