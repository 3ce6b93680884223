"""JSON Lines, and files that hold one JSON array of records."""

import json
import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.json

from ...oracles.arrays import chosen
from ...oracles.errors import InputError
from ..columns import Raw
from ..files import File
from ..options import ReadOptions
from ..parts import Part
from ..values.compute import from_python, is_list, joined, matches, types
from .lines import COMMENT, UNDECODED, Lines, read_document, read_lines, refuse_encoding

_NOT_JSON = (ValueError, RecursionError)


def json_layout(sample: Sequence[tuple[int, str]]) -> str | None:
    """Whether the text is JSON "lines", a JSON "document", or neither."""
    lines = [line.strip() for _, line in sample if not re.fullmatch(COMMENT, line)]
    if not lines or not lines[0].startswith(("{", "[")):
        return None
    try:
        first = json.loads(lines[0])
    except _NOT_JSON:
        if re.match(r'\{\s*"[^"]*"\s*:', lines[0]) and lines[1:2] and lines[1].startswith("{"):
            return "lines"
        start = "".join(line[:200] for line in lines[:3])
        opens = lines[0] == "[" or re.match(r'\[\s*[{\[]|\{\s*"[^"]*"\s*:', start)
        return "document" if opens else None
    if len(lines) == 1 and isinstance(first, list):
        return "document" if all(isinstance(row, list | dict) for row in first) else "lines"
    return "lines" if first or isinstance(first, list) or len(lines) == 1 else None


def parse_document(file: File, options: ReadOptions) -> Any:
    text = read_document(file, options)
    text = re.sub(r"(?m)^(?:```\w*|//.*)$", "", text)
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"{file.label}, line {error.lineno}: not JSON: {error.msg}") from None
    except _NOT_JSON as error:
        raise InputError(f"{file.label} is not JSON that can be read: {error}") from None


def _is_simple(type: pa.DataType) -> bool:
    """Whether Arrow's reader, told this type, either gives what Python's would or fails."""
    if is_list(type):
        return _is_simple(type.value_type)
    return types.is_string(type) or type in (pa.int64(), pa.float64(), pa.bool_())


class JsonLinesPart(Part):
    unit = "line"

    def __init__(self, file: File, options: ReadOptions) -> None:
        self.file, self.label, self._file, self._options = file, file.label, file, options
        self.hint = " Keys are taken from the first records."
        first = next(self._lines(), None)
        records, broken = _parse(first.select(np.arange(len(first)) < 2000)) if first else ([], {})
        self.names = list(dict.fromkeys(key for record in records for key in record))
        self._sample = records
        if broken and not self.names and first:
            row = min(broken)
            raise InputError(f"{self.label}, line {first.numbers[row]}: {broken[row]}")

    def sample(self, name: str) -> pa.Array:
        return from_python([record.get(name) for record in self._sample])

    def batches(self, names: Sequence[str], allow_short_rows: bool = False) -> Iterator[Raw]:
        schema = pa.schema([(name, self.sample(name).type) for name in names])
        for lines in self._lines():
            arrays, broken = _by_arrow(lines, schema), {}
            if arrays is None:
                records, broken = _parse(lines)
                columns = {name: [record.get(name) for record in records] for name in names}
                if lines.damaged:
                    self._check_decoded(columns, lines)
                arrays = {name: from_python(values) for name, values in columns.items()}
            yield Raw(arrays, lines.numbers, False, broken, lines.line)

    def _check_decoded(self, columns: dict[str, list[Any]], lines: Lines) -> None:
        for row, values in enumerate(zip(*columns.values(), strict=True)):
            if UNDECODED in str(values):
                refuse_encoding(f"{self.label}, line {lines.numbers[row]}")

    def _lines(self) -> Iterator[Lines]:
        for lines in read_lines(self._file, self._options, (self._options.skip_rows or 0) + 1):
            skipped = ~lines.starting_with("{[")
            skipped[skipped] = matches(chosen(lines.text, skipped), rf"\s*|{COMMENT}\n")
            if not skipped.all():
                yield lines.select(~skipped)


def _by_arrow(lines: Lines, schema: pa.Schema) -> dict[str, pa.Array] | None:
    # Without a schema Arrow would turn strings into dates, and large integers into floats.
    if lines.damaged or not len(schema) or not all(map(_is_simple, schema.types)):
        return None
    if not lines.starting_with("{").all():
        return None
    data = lines.data()
    try:
        table = pyarrow.json.read_json(
            pa.BufferReader(pa.py_buffer(data)),
            pyarrow.json.ReadOptions(use_threads=False, block_size=len(data) + 1),
            pyarrow.json.ParseOptions(explicit_schema=schema, unexpected_field_behavior="ignore"),
        )
        table.validate(full=True)
    except pa.ArrowInvalid:
        return None
    if table.num_rows != len(lines):
        return None
    return {name: joined(table[name].chunks) for name in schema.names}


def _parse(lines: Lines) -> tuple[list[dict[str, Any]], dict[int, str]]:
    records, broken = [], {}
    for row, line in enumerate(lines.text.to_pylist()):
        try:
            record = json.loads(line)
            if not isinstance(record, list | dict):
                raise ValueError("an object or an array is expected")
        except _NOT_JSON as error:
            record, broken[row] = {}, f"not a JSON record: {getattr(error, 'msg', error)}"
        record = {"items": record} if isinstance(record, list) else record
        if "\\ud" in line or "\\uD" in line:  # Half a surrogate pair cannot name an Arrow column.
            record = {key.encode(errors="replace").decode(): record[key] for key in record}
        records.append(record)
    return records, broken
