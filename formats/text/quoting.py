"""Splits lines into cells, which may be in quotes."""

import re
from collections.abc import Iterable
from importlib import util
from typing import Any

from ..limits import MAX_COLUMNS, MAX_LINE_BYTES
from ..options import NO_SEPARATOR, WHITESPACE
from ..values.compute import PADDING


def _private_csv() -> Any:
    """Python's reader. Its limit on cells belongs to the module, so we load our own instance."""
    spec = util.find_spec("_csv")
    assert spec is not None and spec.loader is not None
    module: Any = util.module_from_spec(spec)
    spec.loader.exec_module(module)
    module.field_size_limit(MAX_LINE_BYTES)
    return module


csv = _private_csv()


def split_line(line: str, delimiter: str) -> list[str]:
    """The cells, trimmed. Beyond the limit on columns, the rest of a line may stay in one."""
    if delimiter == WHITESPACE:
        if '"' not in line:
            line = line.strip(" \t\n\v\f")
            return re.split(r"[ \t\n\v\f]+", line, maxsplit=MAX_COLUMNS) if line else []
        line = line.strip().replace("\t", " ")
    if delimiter == NO_SEPARATOR:
        line = line.strip(PADDING)
        quoted = re.fullmatch(r'"((?:[^"]|"")*+)"', line)
        return [quoted[1].replace('""', '"').strip(PADDING) if quoted else line]
    if '"' in line:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    else:
        cells = line.split(delimiter, MAX_COLUMNS) if line else []
    return [cell.strip(PADDING) for cell in cells]


def spanning_reader(lines: Iterable[str], delimiter: str) -> Any:
    """Reads a row whose quotes span lines. Strict, or one stray quote would swallow many rows."""
    delimiter = "\x1f" if delimiter == NO_SEPARATOR else delimiter
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)


def ends_in_quotes(line: str, delimiter: str) -> bool:
    """Whether a line, given with its line end, stops inside a quoted cell."""
    if '"' not in line:
        return False
    if delimiter == WHITESPACE:
        line = line.replace("\t", " ")
    delimiter = "\x1f" if delimiter == NO_SEPARATOR else delimiter
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))[-1].endswith("\n")
