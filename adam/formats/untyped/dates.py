"""Dates as people write them, put into ISO 8601 with the precision that they have."""

from __future__ import annotations

import calendar
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from adam.formats.columns import BadValueError
from adam.formats.metadata import TEXT

YEARS = range(1880, 2101)

# Not the calendar module's, which follow the computer's language.
_MONTH_NAMES = "JANUARY FEBRUARY MARCH APRIL MAY JUNE JULY AUGUST SEPTEMBER OCTOBER NOVEMBER DECEMBER"
_MONTHS = {name[:size]: at for at, name in enumerate(_MONTH_NAMES.split(), 1) for size in (3, 4, 9)}
_UNKNOWN = r"UNKN?|UN|UK|NK|XXX?|\?\?\??"
_PARTS = {
    "Y": r"(?P<year>\d{4})",
    "y": r"(?P<year>\d{4}|\d\d)",
    "M": rf"(?P<month>{'|'.join(_MONTHS)}|{_UNKNOWN})",
    "m": rf"(?P<month>\d\d?|{_UNKNOWN})",
    "d": rf"(?P<day>\d\d?|{_UNKNOWN}|--)(?:ST|ND|RD|TH)?",
    "_": r"[-/.,]? ?",
    "-": r"(?:[-/]|\. ?)",
}
_TIME = (
    r"(?:(?:[T:]|,? )(?P<hour>\d\d?):(?P<minute>[0-5]\d)(?P<second>:[0-5]\d(?:\.\d+)?)? ?(?P<half>[AP]M)?"
    r"(?P<zone>Z|[+-]\d\d:\d\d)?)?"
)


def _form(parts: str, more: str = "") -> re.Pattern[str]:
    return re.compile("".join(_PARTS.get(part, part) for part in parts) + more, re.ASCII)


_EITHER_ORDER = _form("d-m-y", _TIME)
_FORMS = (
    *(_form(parts, _TIME) for parts in ("d_M_y", "Y-m-d", "Y_M_d", "Y年m月d日")),
    *(_form(parts) for parts in ("M_Y", "m-Y", "Y[/]m", "Y_M", "Y年m月")),
    _form("M_d", r"(?:,? |[-/,])" + _PARTS["y"] + _TIME),
    _form("Y", r"(?P<month>\d\d)(?P<day>\d\d)" + _TIME),
    _EITHER_ORDER,
)
_ISO = r"^\d{4}(-\d\d(-\d\d(T.*)?)?)?$"
_DAY_COUNT = re.compile(r"\d{5}([.,]\d+)?|\d{9,10}")


class ShortYearError(BadValueError):
    """A date that lacks its century."""


@dataclass(frozen=True)
class _Date:
    """A month or a day of 0 is not known."""

    year: str
    month: int
    day: int
    time: str
    is_ordered: bool

    @property
    def swapped(self) -> _Date:
        return replace(self, month=self.day, day=self.month)

    @property
    def exists(self) -> bool:
        year = int(self.year) + 2000 * (len(self.year) == 2)
        return year in YEARS and self.month <= 12 and self.day <= calendar.monthrange(year, self.month or 1)[1]

    def __str__(self) -> str:
        text = "-".join([self.year, *(f"{part:02}" if part else "-" for part in (self.month, self.day))])
        return f"{text}T{self.time}" if self.time else text.rstrip("-")


def _parse(text: str) -> _Date | None:
    text = " ".join(text.upper().split())
    match = next(filter(None, (form.fullmatch(text) for form in _FORMS)), None)
    if match is None:
        return None
    parts = match.groupdict("")
    month, day = (int(p) if p.isdigit() else _MONTHS.get(p, 0) for p in (parts["month"], parts.get("day", "")))
    time = ""
    if parts.get("hour"):
        hour = int(parts["hour"])
        if hour > (12 if parts["half"] else 23):
            return None
        hour = hour % 12 + 12 * (parts["half"] == "PM") if parts["half"] else hour
        time = f"{hour:02}:{parts['minute']}{parts['second']}{parts['zone']}"
    return _Date(parts["year"], month, day, time, match.re is not _EITHER_ORDER)


def _readings(text: str) -> dict[str, _Date]:
    """What the text may mean. Only a date in digits, with its year last, has an order."""
    date = _parse(text)
    if date is None:
        return {}
    either = {"": date} if date.is_ordered or date == date.swapped else {"dmy": date, "mdy": date.swapped}
    return {order: date for order, date in either.items() if date.exists}


def iso_dates(texts: Sequence[str], date_order: str | None) -> list[str | None]:
    """Each of a column's texts in ISO 8601, or None where it is no date."""
    readings = [_readings(text) for text in texts]
    shown = {
        order: text for text, ways in zip(texts, readings, strict=True) if len(ways) == 1 for order in ways if order
    }
    dates: list[str | None] = []
    for row, (text, ways) in enumerate(zip(texts, readings, strict=True)):
        if any(len(date.year) == 2 for date in ways.values()):
            raise ShortYearError(row, f"{text!r} has a year of two digits, whose century is unknown. Write all four.")
        order = _order(row, text, ways, shown, date_order) if len(ways) > 1 else next(iter(ways), None)
        dates.append(None if order is None else str(ways[order]))
    return dates


def _order(row: int, text: str, ways: dict[str, _Date], shown: dict[str, str], stated: str | None) -> str:
    if stated and shown and stated not in shown:
        ((order, example),) = shown.items()
        raise BadValueError(
            row, f"{text!r} stands beside {example!r}, which is {order}, but --date-order says {stated}."
        )
    if stated or len(shown) == 1:
        return stated or next(iter(shown))
    mixed = f" The column has both orders: {shown['dmy']!r} and {shown['mdy']!r}." if shown else ""
    raise BadValueError(
        row,
        f"{text!r} could be {ways['dmy']} or {ways['mdy']}.{mixed} Say which: --date-order dmy, or --date-order mdy.",
    )


def refuse_day_count(row: int, text: str) -> BadValueError:
    return BadValueError(
        row, f"the number {text} could be a SAS date or an Excel date. Give the column as ISO 8601 text."
    )


def read_dates(column: pa.ChunkedArray, date_order: str | None) -> tuple[pa.ChunkedArray, dict[str, str]]:
    """A --DTC column in ISO 8601, with the texts that were put into it. What is no date stays as it is."""
    if all(map(_is_plainly_iso, column.chunks)):
        return column, {}
    distinct = column.unique().drop_null()
    odd = distinct.filter(pc.invert(pc.match_substring_regex(distinct, _ISO)))
    texts = odd.to_pylist()
    try:
        for row, text in enumerate(texts):
            if _DAY_COUNT.fullmatch(text.strip()):
                raise refuse_day_count(row, text.strip())
        dates = iso_dates(texts, date_order)
    except BadValueError as bad:
        raise BadValueError(pc.index(column, texts[bad.row]).as_py(), str(bad)) from None
    read = pc.coalesce(pa.array(dates, TEXT).take(pc.index_in(column, odd)), column)
    return read, {text: date for text, date in zip(texts, dates, strict=True) if date and date != text.strip()}


# The first eight bytes of "2024-03-09" as one number, which of their bits must match, and by length which bytes.
_SHAPE = np.frombuffer(b"0000-00-", "<u8")[0]
_SHAPE_BITS = b"\xf0\xf0\xf0\xf0\xff\xf0\xf0\xff"
_BITS_BY_LENGTH = np.frombuffer(b"".join(_SHAPE_BITS[:length].ljust(8, b"\0") for length in range(21)), "<u8")
_ISO_LENGTHS = np.isin(np.arange(21), (0, 4, 7, 10, 13, 16, 19))


def _is_plainly_iso(texts: pa.Array) -> bool:
    """A test on the bytes, several times as quick as a pattern, since nearly every column passes it."""
    if texts.null_count == len(texts):
        return True
    _, offsets, content = texts.buffers()
    edges = np.frombuffer(offsets, np.int32, len(texts) + 1, 4 * texts.offset)
    data = np.concatenate([np.frombuffer(content, np.uint8)[edges[0] : edges[-1]], np.zeros(8, np.uint8)])
    starts, lengths = edges[:-1] - edges[0], np.diff(edges)
    if not _ISO_LENGTHS.take(lengths, mode="clip").all():
        return False
    openings = np.ndarray(len(data) - 7, "<u8", data, strides=1)[starts]
    if ((openings ^ _SHAPE) & _BITS_BY_LENGTH.take(lengths)).any():
        return False
    days, times = data.take(starts[lengths >= 10] + 8), data.take(starts[lengths > 10] + 10)
    return bool((days >> 4 == 3).all() and (times == ord("T")).all())
