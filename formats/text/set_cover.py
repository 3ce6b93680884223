"""OR-Library's set-cover files. They are only numbers, so one is known by parsing to its very end.

Both forms begin with the counts of rows, which are our items, and of columns, which are our sets.
`scp` then has all costs, and for each row its columns; `rail` has each column's cost and rows.
"""

import re
from collections.abc import Iterator, Sequence
from itertools import islice

import pyarrow as pa

from ..files import File
from ..notes import note
from ..options import ReadOptions
from ..parts import Part
from ..typed.memory import MemoryPart
from .lines import read_lines

Sets = tuple[list[int], list[list[int]]]


def open_set_cover(
    file: File, options: ReadOptions, sample: Sequence[tuple[int, str]]
) -> Part | None:
    counts = re.fullmatch(r"\s*([0-9]{1,9})\s+([0-9]{1,9})\s*", sample[0][1] if sample else "")
    if not counts or min(items := int(counts[1]), sets := int(counts[2])) < 2:
        return None
    for parse in (_by_rows, _by_columns):
        numbers = _numbers(file, options, sample[0][0] + 1)
        try:
            costs, members = parse(numbers, items, sets)
            if next(numbers, None) is not None or min(costs) < 1:
                continue
        except (ValueError, StopIteration):
            continue
        note(
            f"{file.label} is read as an OR-Library instance: {sets:,} sets with costs, numbered "
            f"from 1, over {items:,} items. If it holds one set a line, give --layout sets."
        )
        columns = {"id": range(1, sets + 1), "cost": costs}
        part = MemoryPart(
            columns | {"items": pa.array(members, pa.list_(pa.int32()))}, file.label, file
        )
        part.default_id, part.default_cost = "id", "cost"
        return part
    return None


def _numbers(file: File, options: ReadOptions, first_line: int) -> Iterator[int]:
    for lines in read_lines(file, options, first_line, 1 << 16):
        yield from map(int, lines.data().tobytes().split())


def _listed(numbers: Iterator[int], highest: int) -> list[int]:
    count = next(numbers)
    found = list(islice(numbers, min(count, highest)))
    if not count or len(set(found)) != count or min(found) < 1 or max(found) > highest:
        raise ValueError
    return found


def _by_rows(numbers: Iterator[int], items: int, sets: int) -> Sets:
    costs = list(islice(numbers, sets))
    if len(costs) < sets:
        raise ValueError
    members: list[list[int]] = [[] for _ in costs]
    for item in range(1, items + 1):
        for number in _listed(numbers, sets):
            members[number - 1].append(item)
    return costs, members


def _by_columns(numbers: Iterator[int], items: int, sets: int) -> Sets:
    costs, members = [], []
    for _ in range(sets):
        costs.append(next(numbers))
        members.append(_listed(numbers, items))
    return costs, members
