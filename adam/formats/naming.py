"""What a variable's name says about its type, where the file does not say."""

from __future__ import annotations

import re
from collections.abc import Iterable

import pyarrow as pa

from adam.formats.metadata import NUMBER, TEXT
from adam.formats.untyped.layout import trimmed

_DOMAIN = re.compile(
    "AE|AG|BE|BS|CE|CM|CO|CP|CV|DA|DD|DE|DI|DM|DO|DR|DS|DT|DU|DV|DX|EC|EG|EX|FA|FT|GF|HO|IE|IS|LB|MB|MH|MI|MK"
    "|ML|MO|MS|NV|OE|OI|PC|PE|PF|PP|PR|QS|RE|RP|RS|SC|SE|SM|SR|SS|SU|SV|TA|TD|TE|TI|TM|TR|TS|TU|TV|UR|VS"
)
_NUMERIC = re.compile("AGE|VISITNUM|VISITDY|TAETORD|TDORDER|TDNUMRPT")
_NUMERIC_AFTER_PREFIX = re.compile(
    "SEQ|STRESN|STNRLO|STNRHI|STREFN|LLOQ|ULOQ|TPTNUM|REPNUM|DOSE|DOSTOT|VAMT|PSTRG|CONC"
    "|(RP|X|CH)?(ST|EN)?DY|NOMDY|(LLT|PT|HLT|HLGT|BDSY|SOC)CD"
)
_NUMERIC_IN_ADAM = re.compile(
    r"AVAL|BASE|P?B?CHG|R2(BASE|A\d(LO|HI))|A(NR|\d)(LO|HI)|AW(TARGET|TDIFF|LO|HI)|CNSR|AAGE|APERIOD|ASPER"
    r"|(A|SRC)SEQ|.+DY|.+FN|TRTDUR[DMY]|DOS(E[PA]|CUM[PA])"
    r"|(AVISIT|PARAM|RACE|ATPT|APHASE|ADUR|TRT(\d\d|SEQ)?[PA]|.+(GR|CAT?)\d|SHIFT\d|[AB]TOXGR|ASEV|AREL)N"
)


def is_domain(code: str) -> bool:
    """Whether SDTM defines a domain with this code."""
    return bool(_DOMAIN.fullmatch(code))


def is_standard_name(name: str) -> bool:
    """Whether a table of this name is a domain, its qualifiers or an ADaM dataset."""
    name = name.upper()
    return is_domain(name.removeprefix("SUPP")) or bool(re.fullmatch(r"SUPPQUAL|RELREC|AD[A-Z0-9]{2,6}", name))


def table_name(name: str) -> str:
    """A file's or a sheet's name as its table's."""
    return re.sub(r"^SUPP[\s_-]+(?=[A-Z]{2,4}$)", "SUPP", trimmed(name).upper())


class NamingRules:
    """The naming rules as they apply to one table."""

    def __init__(self, table: str, columns: Iterable[str]) -> None:
        table, names = table.upper(), {name.upper() for name in columns}
        self._is_adam = len(table) > 2 and table.startswith("AD")
        self.is_sdtm = not self._is_adam and bool(is_domain(table) or names & {"DOMAIN", "RDOMAIN"})
        # A prefix must be a domain's, or BODY in a vendor's file would be a study day.
        self._custom_domain = table[:2] if len(table) == 2 or "DOMAIN" in names else None

    def type_of(self, column: str) -> pa.DataType:
        """A number if the standards say so, and text otherwise."""
        name = column.upper()
        prefixed = is_domain(name[:2]) or name[:2] == self._custom_domain
        numeric = (
            _NUMERIC.fullmatch(name)
            or (prefixed and _NUMERIC_AFTER_PREFIX.fullmatch(name[2:]))
            or (self._is_adam and _NUMERIC_IN_ADAM.fullmatch(name))
        )
        return NUMBER if numeric else TEXT

    def type_of_empty_number(self, column: str) -> pa.DataType:
        """pandas and R make a number of any empty column, so only a name that means text overrules it."""
        return self.type_of(column) if self.is_sdtm or column.upper().endswith(("DTC", "FL")) else NUMBER
