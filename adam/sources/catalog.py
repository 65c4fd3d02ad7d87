"""Which files make up which table. A file is opened only when its name leaves that in doubt."""

from __future__ import annotations

import re
from functools import cached_property

import pyarrow.compute as pc

from adam.errors import DataError
from adam.findings import Finding
from adam.formats.files import PASS_OVER
from adam.formats.naming import is_domain
from adam.sources.parts import Part

SUPP = "SUPP"
# One file for the qualifiers of several domains.
_SHARED_SUPP = re.compile(r"SUPP(QUAL.*|ALL)?")
# SDTM allows a split's name two characters after its domain's.
_SPLIT_NAME = 4


class Catalog:
    def __init__(self, parts: list[Part], origin: str) -> None:
        self._given = parts
        self._origin = origin
        self._claims: dict[Part, str | None] = {}

    @cached_property
    def _parts(self) -> list[Part]:
        shared = (part for part in self._given if _SHARED_SUPP.fullmatch(part.name))
        return sorted([*self._given, *(each for part in shared for each in _by_domain(part))], key=lambda p: p.name)

    @cached_property
    def names(self) -> list[str]:
        names = {self._table_of(part) or part.name for part in self._parts}
        # A split that cannot be read must be reported as that, and not as a domain that is not there.
        broken = {part.name[:2] for part in self._parts if len(part.name) <= _SPLIT_NAME and not self._table_of(part)}
        return sorted(names | set(filter(is_domain, broken)))

    def parts_of(self, table: str) -> list[Part]:
        """The table's file, or its splits. A split can also be had alone, by its own name."""
        parts = self._members(table)
        if not parts:
            raise DataError(f"There is no table {table} in {self._origin}, only {', '.join(self.names)}.")
        for part in parts:
            if len(twins := [other.origin for other in parts if other.name == part.name]) > 1:
                raise DataError(f"{part.name} is given twice: {' and '.join(twins)}. Remove one, or {PASS_OVER}.")
        if len(parts) > 1 and parts[0].name == table:
            raise DataError(
                f"{table} is given both whole ({parts[0].origin}) and split "
                f"({', '.join(part.origin for part in parts[1:])}), which would count records twice. "
                f"Keep the whole or the splits, or {PASS_OVER}."
            )
        return parts

    def left_out_of(self, table: str) -> list[Finding]:
        """A warning for each file that looks like more of this table, and is one of its own."""
        longer = (part for part in self._parts if part.name.startswith(table) and part.name != table)
        return [
            Finding(
                "not-added",
                "warning",
                table,
                "",
                1,
                f"{part.name} looks like more of {table}, and was not added to it: it is a table of its own. "
                f"If it is not needed, {PASS_OVER}.",
            )
            for part in longer
            if self._table_of(part) == part.name and self._claim(part) == table
        ]

    def supp_of(self, table: str) -> str | None:
        """The name of the table that holds this one's supplemental qualifiers."""
        name = SUPP + table
        return name if any(self._table_of(part) in (name, None) for part in self._members(name)) else None

    def _members(self, table: str) -> list[Part]:
        """The whole comes first, since its name is the shortest."""
        whole = [part for part in self._parts if part.name == table]
        if len(table.removeprefix(SUPP)) != 2:
            return whole
        longer = [part for part in self._parts if part.name.startswith(table) and part.name != table]
        # With no whole, a file that cannot be read may be a split, and leaving it out would lose records.
        accepted = (table,) if whole else (table, None)
        return whole + [part for part in longer if self._table_of(part) in accepted]

    def _table_of(self, part: Part) -> str | None:
        """None if the part cannot be read. Its fault is raised again for whoever asks for its data."""
        name = part.name.removeprefix(SUPP) if _is_supp(part) else part.name
        if _is_supp(part) and (parent := next((other for other in self._parts if other.name == name), None)):
            # SUPPLBCH goes where LBCH goes.
            return SUPP + (self._table_of(parent) or name)
        whole = part.name.removesuffix(name[2:])
        if len(name) > _SPLIT_NAME and any(other.name == whole for other in self._parts):
            # DM_PEDS or DM_OLD beside DM may be another study or a copy.
            return part.name
        return self._claim(part)

    def _claim(self, part: Part) -> str | None:
        """The table that the part's own content says it belongs to."""
        if part not in self._claims:
            try:
                self._claims[part] = _supp_table(part) if _is_supp(part) else _domain_table(part)
            except DataError:
                self._claims[part] = None
        return self._claims[part]


def _supp_table(part: Part) -> str:
    parent = part.name.removeprefix(SUPP)
    if len(parent) == 2 or "QNAM" not in part.schema.names:
        return part.name
    is_split = "RDOMAIN" not in part.schema.names or _codes(part, "RDOMAIN") <= {parent[:2], parent}
    return SUPP + parent[:2] if is_split else part.name


def _by_domain(shared: Part) -> list[Part]:
    """SUPPQUAL as if it were SUPPAE, SUPPDM and so on."""
    if "RDOMAIN" not in shared.schema.names or shared.read(["RDOMAIN"])[0].null_count:
        raise DataError(f"{shared.origin}: each row needs its RDOMAIN, which says whose qualifier it is.")
    return [shared.rows_with("RDOMAIN", code, SUPP + code) for code in sorted(_codes(shared, "RDOMAIN"))]


def _is_supp(part: Part) -> bool:
    return part.name.startswith(SUPP) and len(part.name) >= len(SUPP) + 2 and not _SHARED_SUPP.fullmatch(part.name)


def _domain_table(part: Part) -> str:
    """A split's name starts with its DOMAIN value. One with no records is known by its variables."""
    domain = part.name[:2]
    if len(part.name) <= 2 or _SHARED_SUPP.fullmatch(part.name):
        return part.name
    numbered = f"{domain}SEQ" in part.schema.names
    if "DOMAIN" not in part.schema.names:
        is_split = numbered and len(part.name) <= _SPLIT_NAME
    elif codes := _codes(part, "DOMAIN"):
        # Some exports give the split's own name as its DOMAIN.
        is_split = domain in codes or (numbered and all(code.startswith(domain) for code in codes))
    else:
        is_split = any(name.startswith(domain) for name in part.schema.names if name != "DOMAIN")
    return domain if is_split else part.name


def _codes(part: Part, column: str) -> set[str]:
    return {code.strip().upper() for code in pc.unique(part.read([column])[0]).drop_null().to_pylist()}
