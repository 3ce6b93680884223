"""From a message's bytes to scored rows. A bad row is left out, and the others go on."""

import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
import pyarrow as pa

from ...engine.machines import ScoredBlock
from ...engine.problem import Problem
from ...formats.typed.memory import MemoryPart
from ...oracles.blocks import Block
from ...oracles.errors import InputError
from ...transforms.streaming.messages import Arrival, Fault, Message, cause_of
from ..objectives.rows import BatchEncoder
from ..output.folder import parquet_bytes

_ARROW_STREAM, _ARROW_FILE = b"\xff\xff\xff\xff", b"ARROW1"
_ORIGIN = "the row"
# A row is tried on its own, so its number there means nothing, and neither does advice on flags.
_NOISE = re.compile(rf"^{_ORIGIN}(, row 0)?[,:] |\. --skip-bad-rows .*$")


@dataclass(frozen=True)
class _NotARow:
    cause: str


@dataclass(frozen=True)
class Decoder:
    encoder: BatchEncoder
    problem: Problem

    def __call__(self, message: Message) -> Arrival:
        try:
            rows = _parse(message.data)
        except InputError as error:
            return Arrival(message, faults=[(None, str(error))])
        faults: list[Fault] = []
        if isinstance(rows, pa.Table):
            groups = [np.arange(len(rows))] if len(rows) else []
        else:
            faults += [(at, row.cause) for at, row in enumerate(rows) if isinstance(row, _NotARow)]
            groups = _alike(rows)
        scored_blocks = [
            scored for group in groups for scored in self._scored_blocks(rows, group, faults)
        ]
        return Arrival(message, len(rows), scored_blocks, sorted(faults))

    def _scored_blocks(
        self, rows: Any, numbers: np.ndarray, faults: list[Fault]
    ) -> Iterator[ScoredBlock]:
        """Halves the rows until each bad one stands alone."""
        try:
            block = self.encoder(_batch(rows, numbers), _ORIGIN)
            _check_reportable(block)
            block = self.problem.eligible(replace(block, positions=numbers))
            scored = ScoredBlock.of(self.problem, block)
        except Exception as error:  # A user's own objective may raise anything.
            cause = _NOISE.sub("", cause_of(error))
        else:
            if len(block):
                yield scored
            return
        if len(numbers) == 1:
            faults.append((int(numbers[0]), cause))
            return
        for half in np.array_split(numbers, 2):
            yield from self._scored_blocks(rows, half, faults)


def _batch(rows: Any, numbers: np.ndarray) -> pa.RecordBatch:
    if isinstance(rows, pa.Table):
        table = rows.slice(int(numbers[0]), len(numbers))
    else:
        table = MemoryPart([rows[number] for number in numbers.tolist()], _ORIGIN).table
    if not table.num_columns:
        raise InputError("the row is empty")
    return table.combine_chunks().to_batches()[0]


def _check_reportable(block: Block) -> None:
    """Faults that would otherwise show only when the window ends, and stop the job."""
    if block.kept is not None:
        _check_writable(block.kept.type)


@lru_cache(maxsize=64)
def _check_writable(kept: pa.DataType) -> None:
    try:
        parquet_bytes(pa.table({"kept": pa.nulls(0, kept)}))
    except pa.ArrowException as error:
        raise InputError(f"a column of --keep cannot be stored in Parquet: {error}") from None


def _alike(rows: Sequence[Any]) -> list[np.ndarray]:
    """Groups rows by their keys and types, so that an odd one cannot turn a column into text."""
    groups: dict[Any, list[int]] = {}
    for number, row in enumerate(rows):
        if isinstance(row, dict):
            form = frozenset((key, _type_of(value)) for key, value in row.items())
            groups.setdefault(form, []).append(number)
    return [np.array(numbers, np.int64) for numbers in groups.values()]


def _type_of(value: Any) -> Any:
    return frozenset(map(type, value)) if isinstance(value, list) else type(value)


def _parse(data: bytes) -> pa.Table | list[Any]:
    if data.startswith((_ARROW_STREAM, _ARROW_FILE)):
        return _arrow_rows(data)
    try:
        text = data.decode("utf-8-sig")
    except UnicodeDecodeError:
        raise InputError("the message is neither UTF-8 text nor Arrow") from None
    if not text.strip():
        raise InputError("the message is empty")
    whole = _json(text)
    if isinstance(whole, _NotARow):
        lines = [_json(line) for line in text.split("\n") if line.strip()]
        # Not the inner lines of a broken document, which only happen to be objects.
        if not (text.lstrip().startswith("{") and any(isinstance(row, dict) for row in lines)):
            raise InputError(f"the message is {whole.cause}")
        whole = lines
    if not isinstance(whole, list | dict):
        raise InputError("the message is JSON, but neither an object nor an array of objects")
    rows = whole if isinstance(whole, list) else [whole]
    other = _NotARow("not a JSON object")
    return [row if isinstance(row, dict | _NotARow) else other for row in rows]


def _json(text: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        return _NotARow(f"not JSON: {error}")


def _arrow_rows(data: bytes) -> pa.Table:
    opener = pa.ipc.open_file if data.startswith(_ARROW_FILE) else pa.ipc.open_stream
    try:
        table = opener(data).read_all()
        table.validate(full=True)  # The kernels trust offsets.
    except (pa.ArrowException, OSError, ValueError) as error:
        raise InputError(f"the message is not readable Arrow: {error}") from None
    if len(table) and not table.num_columns:
        raise InputError("the message has no columns")
    return table
