"""A sheet of a workbook, as text. It then has its title, header and totals found like any other."""

import datetime
import uuid
import zipfile
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ..oracles.errors import InputError
from .columns import folded
from .files import File, describe
from .scratch import Scratch


def is_workbook(file: File) -> bool:
    if file.is_plain:
        return file.head(4) == b"\xd0\xcf\x11\xe0"
    with file.open() as stream:
        magic = stream.read(4)
        if magic != b"PK\x03\x04":
            return magic == b"\xd0\xcf\x11\xe0"
        archive = zipfile.ZipFile(stream)
        if "mimetype" in archive.namelist():
            return b"spreadsheet" in archive.open("mimetype").read(100)
        return any(name.startswith("xl/workbook.") for name in archive.namelist())


def sheet_as_text(file: File, wanted: str | None, scratch: Scratch) -> File:
    """A line for each row, so that a message's line is the sheet's row."""
    import python_calamine as calamine

    try:
        with file.open() as stream:
            book = calamine.CalamineWorkbook.from_filelike(stream)
        shown = calamine.SheetVisibleEnum.Visible
        names = [
            each.name
            for each in book.sheets_metadata
            if each.typ == calamine.SheetTypeEnum.WorkSheet and (wanted or each.visible == shown)
        ]
        names = names if wanted else [name for name in names if book.get_sheet_by_name(name).height]
        chosen = _chosen(names, wanted, file.label)
        rows = book.get_sheet_by_name(chosen).to_python(skip_empty_area=False) if chosen else []
    except calamine.CalamineError as error:
        raise InputError(f"{file.label} is not a workbook that can be read: {error}") from None
    # A margin of empty columns is no part of the table.
    margin = min(
        (next((at for at, cell in enumerate(row) if cell != ""), len(row)) for row in rows),
        default=0,
    )
    name = f"copies/{uuid.uuid4().hex}"
    with scratch.create(name) as copy:
        copy.write("\ufeff".encode())  # So that --encoding, for other files, does not apply.
        for row in rows:
            copy.write(("\t".join(map(_cell, row[margin:])) + "\n").encode())
    return replace(describe(scratch.path(name), file.label), delimiter="\t")


def _chosen(names: Sequence[str], wanted: str | None, label: str) -> str | None:
    listed = ", ".join(map(repr, names[:30]))
    if wanted is None:
        if len(names) > 1:
            raise InputError(f"{label} has the sheets {listed}. Name one with --sheet")
        return names[0] if names else None
    for name in [*filter(wanted.__eq__, names), *(n for n in names if folded(n) == folded(wanted))]:
        return name
    raise InputError(f"{label} has no sheet {wanted!r}. Its sheets are {listed}")


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() and abs(value) < 1e15 else repr(value)
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    text = str(value)
    needs_quotes = text.startswith(("#", "%", "//")) or any(mark in text for mark in '"\t\r\n')
    return '"{}"'.format(text.replace('"', '""')) if needs_quotes else text
