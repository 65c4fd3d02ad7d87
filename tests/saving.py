"""Tables saved in the ways that people save them."""

import csv
import io
import zipfile

import xlsxwriter

from tests.studies import grid


def csv_text(rows, delimiter=",", **options):
    out = io.StringIO()
    csv.writer(out, delimiter=delimiter, **options).writerows(rows)
    return out.getvalue()


def workbook(path, **sheets):
    """Each sheet is a typed table, or a list of rows.

    A cell is a value, or a value with its number format. Text that starts with = is a formula.
    """
    with xlsxwriter.Workbook(path, {"default_date_format": "dd/mm/yyyy"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(grid(rows) if isinstance(rows, str) else rows):
                for column, cell in enumerate(row):
                    value, *format = cell if isinstance(cell, tuple) else (cell,)
                    sheet.write(number, column, value, *(book.add_format({"num_format": each}) for each in format))
    return path


def zipped(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


def parts(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def edited(path, part, old, new):
    """The workbook, with its XML changed."""
    members = parts(path)
    assert old in members[part]
    return zipped(path, members | {part: members[part].replace(old, new)})


def encrypted(path):
    """By [MS-OFFCRYPTO], a compound file whose directory lists these two streams."""
    names = "EncryptionInfo".ljust(64, "\0") + "EncryptedPackage".ljust(64, "\0")
    path.write_bytes(bytes.fromhex("d0cf11e0a1b11ae1").ljust(512, b"\0") + names.encode("utf-16-le"))
    return path
