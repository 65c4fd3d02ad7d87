"""All that comes before a transport file's records, as SAS's paper TS-140 lays it out."""

from __future__ import annotations

import struct
from dataclasses import dataclass, replace
from datetime import datetime
from typing import BinaryIO

from adam.errors import DataError
from adam.formats.metadata import SasFormat, parse_format

CARD = 80

# Type, hash, length, number, name, label, format (name, width, decimals, alignment), informat, position.
_NAMESTR = struct.Struct(">hhHH8s40s8shhh2x8shhi")
_NAMESTR_SIZE = 140
_SECTIONS = {
    5: ("LIBRARY", "MEMBER", "DSCRPTR", "NAMESTR", "OBS"),
    8: ("LIBV8", "MEMBV8", "DSCPTV8", "NAMSTV8", "OBSV8"),
}
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")


@dataclass(frozen=True)
class Variable:
    """Names and labels stay bytes here, since the file does not record its encoding."""

    name: bytes
    label: bytes
    is_text: bool
    length: int
    position: int
    format: SasFormat


@dataclass(frozen=True)
class Header:
    name: bytes
    label: bytes
    variables: tuple[Variable, ...]
    stated_rows: int | None = None
    version: int = 5

    @property
    def record_length(self) -> int:
        return sum(variable.length for variable in self.variables)


def _title(section: str) -> bytes:
    return f"HEADER RECORD*******{section:<8}HEADER RECORD!!!!!!!".encode()


def starts_member(cards: bytes) -> bool:
    """Whether these two cards open a dataset."""
    return any(
        cards.startswith(_title(member)) and cards[CARD:].startswith(_title(descriptor))
        for _, member, descriptor, _, _ in _SECTIONS.values()
    )


def cut_short(source: object, where: str) -> DataError:
    return DataError(f"{source}: the file is truncated: it ends {where}. Copy or export it again.")


def encode_header(header: Header, created: datetime) -> bytes:
    """A version 5 header. Its names and labels must fit already."""

    def section(name: str, numbers: str = "") -> bytes:
        return _title(name) + numbers.rjust(30, "0").encode() + b"  "

    # Not %b, which follows the locale.
    stamp = f"{created:%d}{_MONTHS[created.month - 1]}{created:%y:%H:%M:%S}".encode()
    system = b"9.4".ljust(40) + stamp
    namestrs = b"".join(_encode_namestr(v, number) for number, v in enumerate(header.variables, 1))
    return b"".join(
        [
            section("LIBRARY"),
            b"SAS     SAS     SASLIB  " + system,
            stamp.ljust(CARD),
            section("MEMBER", f"160{_NAMESTR_SIZE:010}"),
            section("DSCRPTR"),
            b"SAS     " + header.name.ljust(8) + b"SASDATA " + system,
            stamp.ljust(32) + header.label.ljust(48),
            section("NAMESTR", f"{len(header.variables)}{0:020}"),
            namestrs + b" " * (-len(namestrs) % CARD),
            section("OBS"),
        ]
    )


def _encode_namestr(variable: Variable, number: int) -> bytes:
    format = variable.format
    return _NAMESTR.pack(
        *(2 if variable.is_text else 1, 0, variable.length, number),
        *(variable.name.ljust(8), variable.label.ljust(40)),
        *(format.name.encode().ljust(8), format.width, format.decimals, 0),
        *(b" " * 8, 0, 0, variable.position),
    ).ljust(_NAMESTR_SIZE, b"\0")


def read_header(file: BinaryIO, source: object) -> Header:
    """Read a header of version 5 or 8, and leave the file at the first record."""
    try:
        return _HeaderReader(file, source).read()
    except ValueError as error:
        raise DataError(f"{source}: the transport file's header is damaged: {error}.") from None


class _HeaderReader:
    def __init__(self, file: BinaryIO, source: object) -> None:
        self._file = file
        self._source = source

    def read(self) -> Header:
        version = self._version()
        _, member, descriptor, namestr, observations = _SECTIONS[version]
        self._take(3 * CARD)
        namestr_size = _count(self._section(member)[74:78])
        if namestr_size not in (136, _NAMESTR_SIZE):
            raise ValueError(f"it gives each variable {namestr_size} bytes")
        self._section(descriptor)
        name = _trimmed(self._take(CARD)[8 : 16 if version == 5 else 40])
        label = _trimmed(self._take(CARD)[32:72])
        count = _count(self._section(namestr)[48:58])
        variables = [_decode_namestr(self._take(namestr_size), version) for _ in range(count)]
        self._skip_padding()
        if version == 8:
            self._long_labels(variables)
        # Only version 8 has a row count, and not every writer fills it in.
        rows = self._section(observations)[48:63].strip()
        stated = int(rows) if version == 8 and rows.isdigit() else 0
        return Header(name, label, _placed(variables), stated or None, version)

    def _version(self) -> int:
        start = self._file.read(CARD)
        self._file.seek(0)
        if not start:
            raise DataError(f"{self._source}: the file is empty.")
        for version, (library, *_) in _SECTIONS.items():
            if _title(library).startswith(start[:48]):
                return version
        if start.startswith((b"**COMPRESSED**", b"LIB CONTROL")):
            raise DataError(
                f"{self._source}: this file was made by PROC CPORT, which only SAS reads. "
                "Export it again with the XPORT engine (LIBNAME out XPORT)."
            )
        raise DataError(f"{self._source}: this is not a SAS transport file: it starts with {start[:16]!r}.")

    def _take(self, size: int) -> bytes:
        data = self._file.read(size)
        if len(data) < size:
            raise cut_short(self._source, "inside its header")
        return data

    def _skip_padding(self) -> None:
        self._take(-self._file.tell() % CARD)

    def _section(self, name: str) -> bytes:
        card = self._take(CARD)
        if not card.startswith(_title(name)):
            raise ValueError(f"the {name} section is not at byte {self._file.tell() - CARD}")
        return card

    def _long_labels(self, variables: list[Variable]) -> None:
        """Version 8 keeps labels over 40 bytes, and formats over 8, in a section of their own."""
        card = self._take(CARD)
        parts = {_title("LABELV8"): 2, _title("LABELV9"): 4}.get(card[:48])
        if parts is None:
            self._file.seek(-CARD, 1)
            return
        for _ in range(_count(card[48:63])):
            number, *sizes = struct.unpack(f">{parts + 1}H", self._take(2 * parts + 2))
            _, label, *formats = (_trimmed(self._take(size)) for size in sizes)
            if not 1 <= number <= len(variables):
                raise ValueError(f"a long label belongs to variable {number}, which is not there")
            variable = variables[number - 1]
            format = _format(formats[0], *variable.format[1:]) if formats and formats[0] else variable.format
            variables[number - 1] = replace(variable, label=label or variable.label, format=format)
        self._skip_padding()


def _decode_namestr(data: bytes, version: int) -> Variable:
    kind, _, length, number, name, label, format, width, decimals, *_, position = _NAMESTR.unpack_from(data)
    name = (version == 8 and _trimmed(data[88:120])) or _trimmed(name)
    if not name or not ((kind == 1 and 2 <= length <= 8) or (kind == 2 and length)):
        raise ValueError(f"variable {number} has the name {name!r}, type {kind} and length {length}")
    return Variable(name, _trimmed(label), kind == 2, length, position, _format(format, width, decimals))


def _format(name: bytes, width: int, decimals: int) -> SasFormat:
    # Some writers put the whole of DATE9. where its name belongs.
    whole = parse_format(_trimmed(name).decode("latin-1")) or SasFormat()
    return SasFormat(whole.name, whole.width or max(width, 0), whole.decimals or max(decimals, 0))


def _placed(variables: list[Variable]) -> tuple[Variable, ...]:
    """The variables must fill a record with no gap or overlap. If none has a position, they go in order."""
    if not variables:
        raise ValueError("it lists no variables")
    stated = any(variable.position for variable in variables)
    placed, end = {}, 0
    for index, variable in sorted(enumerate(variables), key=lambda pair: pair[1].position):
        if stated and variable.position != end:
            raise ValueError(f"variable {index + 1} starts at byte {variable.position}, not {end}")
        placed[index] = replace(variable, position=end)
        end += variable.length
    return tuple(placed[index] for index in range(len(variables)))


def _count(digits: bytes) -> int:
    if not digits.strip().isdigit():
        raise ValueError(f"{digits!r} stands where a count belongs")
    return int(digits)


def _trimmed(data: bytes) -> bytes:
    return data.rstrip(b" \0")
