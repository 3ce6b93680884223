"""Rows that are refused or, with --skip-bad-rows, set aside."""

import json
from dataclasses import dataclass

import pyarrow as pa

from ..oracles.errors import InputError
from .columns import Raw, describe_fault
from .scratch import Scratch
from .values.converter import value_at

_FOLDER = "bad-rows"
_LONGEST_TEXT = 10_000
SCHEMA = pa.schema(
    [
        ("file", pa.string()),
        ("row", pa.int64()),
        ("column", pa.string()),
        ("cause", pa.string()),
        ("text", pa.string()),
    ]
)

Bad = dict[int, tuple[str | None, str]]


@dataclass(frozen=True)
class BadRowLog:
    """`table` and `reading` name the files, so a second read of a batch replaces the first's."""

    scratch: Scratch
    skip: bool
    table: str
    reading: str

    def report(self, raw: Raw, bad: Bad, label: str, unit: str) -> list[tuple]:
        """Raises for the first bad row, unless rows are skipped. Gives the records to `save`."""
        if bad and not self.skip:
            fault = describe_fault(f"{label}, {unit} {raw.places[min(bad)]}", *bad[min(bad)])
            raise InputError(f"{fault}. --skip-bad-rows sets such rows aside")
        return [(label, int(raw.places[row]), *bad[row], _text(raw, row)) for row in sorted(bad)]

    def save(self, first_row: int, records: list[tuple]) -> None:
        if records:
            self.scratch.save(self._name(first_row), records)

    def discard(self) -> None:
        """Forgets what an abandoned attempt at this reading recorded."""
        for name in self.scratch.names(_FOLDER) if self.skip else ():
            if name.startswith(f"{_FOLDER}/{self.table}-") and name.endswith(self.reading):
                self.scratch.save(name, [])

    def _name(self, first_row: int) -> str:
        return f"{_FOLDER}/{self.table}-{first_row:020}-{self.reading}"


def _text(raw: Raw, row: int) -> str:
    if raw.text_of:
        return raw.text_of(row)[:_LONGEST_TEXT]
    values = {name: value_at(array, row) for name, array in raw.arrays.items()}
    return json.dumps(values, default=str, ensure_ascii=False)[:_LONGEST_TEXT]


def collect_bad_rows(scratch: Scratch) -> pa.Table:
    """Each row that was set aside, once: by table in the order opened, then in stream order.

    `row` is the line, from 1, in a text file, and otherwise the row in its file, from 0.
    """
    files: dict[str, dict[int, tuple]] = {}
    for name in scratch.names(_FOLDER):
        for record in scratch.load(name):
            files.setdefault(record[0], {}).setdefault(record[1], record)
    records = [rows[row] for rows in files.values() for row in sorted(rows)]
    if not records:
        return pa.Table.from_batches([], SCHEMA)
    columns = [[record[index] for record in records] for index in range(len(SCHEMA))]
    return pa.table(columns, schema=SCHEMA)
