"""The five column types, and the labels, formats and lengths that travel with them."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import Literal, NamedTuple, TypeVar

import pyarrow as pa

from adam.errors import DataError

TEXT = pa.string()
NUMBER = pa.float64()
DATE = pa.date32()
DATETIME = pa.timestamp("us")
TIME = pa.time64("us")

TYPES = {"text": TEXT, "number": NUMBER, "date": DATE, "datetime": DATETIME, "time": TIME}
KINDS = {type_: kind for kind, type_ in TYPES.items()}

NUMBER_LENGTH = 8
# Up to here, a double holds every whole number.
EXACT_INTEGERS = 2**53

DEFAULT_FORMATS = {DATE: "DATE9.", DATETIME: "DATETIME20.", TIME: "TIME8."}

# What Dataset-JSON says beyond names, labels, formats and lengths. Parquet carries them too.
DEFINE_LINKS = ("studyOID", "metaDataVersionOID", "metaDataRef", "itemGroupOID")
DATASET_FACTS = ("study", "keys", *DEFINE_LINKS)
VARIABLE_FACTS = ("data_type", "itemOID")

TemporalKind = Literal["date", "datetime", "time"]
_Owner = TypeVar("_Owner", pa.Field, pa.Schema)

# A format's name never ends in a digit: that is how SAS finds the width in E8601DA10.
_FORMAT = re.compile(r"(\$?(?:[A-Z_](?:[A-Z0-9_]*[A-Z_])?)?)([0-9]{0,9})(?:\.([0-9]{0,9}))?")
_TEMPORAL_FORMATS: dict[TemporalKind, re.Pattern[str]] = {
    "date": re.compile(
        r"DATE|DAY|DOWNAME|JULDAY|JULIAN|MINGUO|MONNAME|MONTH|MONYY|NENGO|QTRR?|YEAR|YYMON|H(EB)?DATE"
        r"|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|WEEKDA(TE|TX|Y)|WEEK[UVW]|WORDDAT[EX]"
        r"|(E|B|IS|ND)8601DA|NLDATE[A-Z]*|EURDF(DD|DE|DN|DWN|MN|MY|WDX|WKX)"
    ),
    "datetime": re.compile(
        r"DATETIME|DATEAMPM|MDYAMPM|DT(DATE|MONYY|WKDATX|YEAR|YYQC)"
        r"|(E|B|IS|ND)8601(D[NTXZ]|LX)|NLDATM[A-Z]*|EURDFDT"
    ),
    "time": re.compile(r"TIME|TIMEAMPM|TOD|HHMM|HOUR|MMSS|(E|B|IS|ND)8601(T[MXZ]|LZ)|NLTIM(E|AP)"),
}
_PLAIN_FORMATS = re.compile(r"\$?|\$(CHAR|F|UPCASE|VARYING)|BESTD?|COMMAX?|DOLLARX?|PERCENTN?|PVALUE|NUMX|[DEFZ]")


class SasFormat(NamedTuple):
    """A display format in its three parts. A width or decimals of 0 is not stated."""

    name: str = ""
    width: int = 0
    decimals: int = 0

    def __str__(self) -> str:
        return f"{self.name}{self.width or ''}.{self.decimals or ''}" if any(self) else ""


def parse_format(format: str) -> SasFormat | None:
    """The parts of `DATE9.`, `8.2` or `$20.`, with or without the dot. None if it is no format."""
    match = _FORMAT.fullmatch(format.strip().upper())
    return SasFormat(match[1], int(match[2] or 0), int(match[3] or 0)) if match else None


def temporal_kind(format: str) -> TemporalKind | None:
    """What a number with this SAS format counts: days, seconds since 1960, or seconds since midnight."""
    name = (parse_format(format) or SasFormat()).name
    return next((kind for kind, names in _TEMPORAL_FORMATS.items() if names.fullmatch(name)), None)


def is_sas_format(format: str) -> bool:
    """Whether it is among the usual formats that come with SAS, rather than one of the user's own."""
    parsed = parse_format(format)
    return parsed is not None and bool(temporal_kind(format) or _PLAIN_FORMATS.fullmatch(parsed.name))


def number_type(format: str) -> pa.DataType:
    """The type that a SAS number with this format is read as."""
    return TYPES[temporal_kind(format) or "number"]


def described(name: str, type: pa.DataType, label: str = "", format: str = "", length: int | None = None) -> pa.Field:
    """A field that carries its label, its display format and its length in bytes."""
    return stating(pa.field(name, type), label=label, format=format, length="" if length is None else str(length))


def described_schema(fields: Iterable[pa.Field], name: str, label: str = "") -> pa.Schema:
    """A schema that carries its dataset's name and label."""
    return pa.schema(fields, metadata={"name": name, "label": label})


def stating(owner: _Owner, **facts: str | None) -> _Owner:
    """The field or schema with these facts added to its metadata. A blank one changes nothing."""
    given = {key.encode(): value.encode() for key, value in facts.items() if value}
    return owner.with_metadata((owner.metadata or {}) | given) if given else owner


def keys_of(schema: pa.Schema) -> list[str]:
    return list(dict.fromkeys(key.strip() for key in stated(schema, "keys").split(",") if key.strip()))


def name_of(schema: pa.Schema) -> str:
    return stated(schema, "name")


def label_of(field_or_schema: pa.Field | pa.Schema) -> str:
    return stated(field_or_schema, "label")


def format_of(field: pa.Field) -> str:
    return stated(field, "format")


def length_of(field: pa.Field) -> int | None:
    length = stated(field, "length")
    if length and not length.isdecimal():
        raise DataError(f"{field.name}: the length {length!r} is not a whole number of bytes.")
    return int(length) if length else None


def stated(owner: pa.Field | pa.Schema, key: str) -> str:
    value: bytes = (owner.metadata or {}).get(key.encode(), b"")
    return value.decode(errors="replace")
