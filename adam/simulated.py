"""The mark of simulated data. It is the end of STUDYID, so it survives any format, subset or derivation."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pyarrow as pa

    from adam.sources import Tables

SUFFIX = "-SIMULATED"
NOTICE = "SIMULATED DATA"


def is_simulated(tables: Iterable[pa.Table], sdtm: Tables | None = None) -> bool:
    """Whether any record of these has the mark. DM is asked too, since a spec may assign STUDYID."""
    if sdtm is not None and "DM" in sdtm.names and "STUDYID" in sdtm.schema("DM").names:
        tables = [*tables, sdtm.read("DM", ["STUDYID"])]
    studies = (table[name].unique() for table in tables for name in table.column_names if name.upper() == "STUDYID")
    return any(str(study).rstrip().endswith(SUFFIX) for each in studies for study in each.to_pylist())
