"""Small side inputs: costs, item weights, and picks to include, exclude or evaluate."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import fsspec
import numpy as np
import pyarrow as pa

from ...oracles.arrays import to_arrow, to_numpy
from ...oracles.errors import InputError
from ..columns import Column, folded
from ..files import File, is_paths
from ..options import ReadOptions
from ..parts import Part
from ..scratch import Scratch
from ..splits import Rows
from ..tables import Table, is_typed, is_unnamed, open_files, open_part
from ..text.header import Habits
from ..text.json_records import json_layout, parse_document
from ..text.lines import sample_lines
from ..typed.memory import MemoryPart
from ..typed.npy import NpyPart
from ..typed.parquet import ParquetPart
from ..values.compute import from_python, joined

RESULT_FORMAT = 1

_OF_A_PICK = "id", "type", "row"
_SYNONYMS = {
    "id": ("id", "node", "element", "site", "name", "key"),
    "item": ("item", "items", "id", "name", "key"),
    "type": ("type", "topic", "measure"),
    "cost": ("cost", "costs", "price"),
    "weight": ("weight", "weights", "value"),
}


def read_costs(source: Any, options: ReadOptions, scratch: Scratch) -> pa.Table:
    """Columns id, cost and, if costs differ by type, type. Each key comes once."""
    return _read(source, ("id", "type", "cost"), "the costs", options, scratch)


def read_item_weights(source: Any, options: ReadOptions, scratch: Scratch) -> pa.Table:
    """Columns item and weight. Each item comes once."""
    return _read(source, ("item", "weight"), "the item weights", options, scratch)


def read_node_weights(source: Any, options: ReadOptions, scratch: Scratch) -> pa.Table:
    """Columns id and weight. Each id comes once."""
    return _read(source, ("id", "weight"), "the node weights", options, scratch)


def read_picks(source: Any, options: ReadOptions, scratch: Scratch) -> pa.Table:
    """Column id and, if given, type and row, in the order of the source. Those may be null."""
    if isinstance(source, str | os.PathLike):
        source = picks_file(os.fspath(source))
    elif not hasattr(source, "columns"):
        source = getattr(source, "picks", source)
    return _read(source, ("id", "type"), "the picks", options, scratch)


def _read(
    source: Any, roles: tuple[str, ...], label: str, options: ReadOptions, scratch: Scratch
) -> pa.Table:
    return _load(open_side_table(source, roles, label, options, scratch), roles)


def open_side_table(
    source: Any, roles: tuple[str, ...], label: str, options: ReadOptions, scratch: Scratch
) -> Table:
    own = ReadOptions(
        decimal=options.decimal,
        skip_bad_rows=options.skip_bad_rows,
        fallback_encoding=options.encoding,
    )
    # Picks given as a list of strings are ids, not paths.
    if not is_paths(source) or (roles[-1] == "type" and isinstance(source, list | tuple)):
        return Table([_memory_part(source, roles, label)], own, scratch)
    parts = [_file_part(file, roles, own, scratch) for file in open_files(source, own, scratch)]
    return Table(parts, own, scratch)


def picks_file(path: str) -> str:
    """The path itself or, if it is an output folder, the file of picks in it."""
    for name in ("picks.parquet", "result.json"):
        inside = f"{path.rstrip('/')}/{name}"
        if "://" not in path:
            if os.path.isfile(inside):
                return inside
        elif not path.startswith("http"):
            try:
                filesystem, key = fsspec.url_to_fs(inside)
                if filesystem.isfile(key):
                    return inside
            except (ValueError, ImportError, OSError):
                break  # Opening the path itself reports the cause.
    return path


def _check_format(version: object, label: str) -> None:
    if not re.fullmatch("[0-9]{1,9}", str(version)) or int(str(version)) > RESULT_FORMAT:
        raise InputError(
            f"{label} is in result format {version}, but this ksieve reads up to format "
            f"{RESULT_FORMAT}. Upgrade ksieve"
        )


def _file_part(file: File, roles: tuple[str, ...], options: ReadOptions, scratch: Scratch) -> Part:
    is_picks = roles[-1] == "type"
    if not is_typed(file):
        sample = sample_lines(file, options)
        layout = json_layout(sample)
        if layout == "document" or (layout and len(sample) == 1):
            content = parse_document(file, options)
            if isinstance(content, dict) and is_picks and "picks" in content:
                _check_format(content.get("format", RESULT_FORMAT), file.label)
                content = content["picks"]
            elif isinstance(content, dict) and roles[0] in map(folded, content):
                is_record = not any(isinstance(value, list) for value in content.values())
                content = [content] if is_record else content
            return _memory_part(content, roles, file.label)
    habits = Habits(has_header=False, splits_at_spaces=not is_picks)
    part = open_part(file, options, scratch, habits)
    if isinstance(part, ParquetPart):
        version = (part.schema.metadata or {}).get(b"ksieve.format", b"1")
        _check_format(version.decode(errors="replace"), file.label)
    if isinstance(part, NpyPart):
        return _memory_part(part.load(), roles, file.label)
    return part


def _memory_part(source: Any, roles: tuple[str, ...], label: str) -> Part:
    is_picks = roles[-1] == "type"
    if isinstance(source, Mapping) and is_picks and "picks" in source:
        _check_format(source.get("format", RESULT_FORMAT), label)
        source = source["picks"]
    if hasattr(source, "columns") or (
        isinstance(source, Mapping) and any(map(_is_column, source.values()))
    ):
        return MemoryPart(source, label)
    if isinstance(source, Mapping) or (hasattr(source, "iloc") and not is_picks):
        rows = [(*_as_row(key), value) for key, value in source.items()]
    elif isinstance(source, Iterable) and not isinstance(source, str | bytes):
        values: Any = source
        for method in ("to_pylist", "tolist"):
            values = getattr(values, method)() if hasattr(values, method) else values
        values = sorted(values, key=repr) if isinstance(values, set | frozenset) else list(values)
        if is_picks and values and all(hasattr(value, "gain") for value in values):
            values = [{name: getattr(each, name, None) for name in _OF_A_PICK} for each in values]
        if values and all(isinstance(value, Mapping) for value in values):
            return MemoryPart(values, label)
        rows = [_as_row(value) for value in values]
        if not is_picks and all(len(row) == 1 for row in rows):
            rows = [(number, *row) for number, row in enumerate(rows)]
    else:
        raise InputError(f"{label} must be a path, a list, a dict or a table; got {source!r}")
    if any(isinstance(row[0], bool | np.bool_) for row in rows if row):
        raise InputError(f"{label} must be ids, not a mask of booleans")
    width = max(map(len, rows), default=0)
    if not is_picks and any(len(row) != width for row in rows):
        raise InputError(f"{label} must give a type with every id, or with none")
    columns = {
        str(place + 1): from_python([row[place] if place < len(row) else None for row in rows])
        for place in range(width)
    }
    part = MemoryPart(columns, label)
    part.is_headerless = True
    return part


def _is_column(value: object) -> bool:
    return isinstance(value, list | tuple | range | pa.Array | pa.ChunkedArray) or bool(
        getattr(value, "ndim", 0)
    )


def _as_row(value: Any) -> tuple[Any, ...]:
    if hasattr(value, "id"):
        return value.id, getattr(value, "type", None)
    return tuple(value) if isinstance(value, list | tuple) else (value,)


def _assign(table: Table, roles: tuple[str, ...]) -> dict[str, str]:
    """The column for each role: by name where the header says, and otherwise by position."""
    part = table.parts[0]
    free = [name for name in part.names if not is_unnamed(name)]
    free = [name for name in free if name != "row"] if "id" in free else free
    found: dict[str, str] = {}
    for role in roles:
        exact = [name for word in _SYNONYMS[role] for name in free if folded(name) == word]
        words = [name for name in free if role in re.split(r"[\W_]+", folded(name))]
        if exact or len(words) == 1:
            found[role] = (exact or words)[0]
            free.remove(found[role])
    open_roles = [role for role in roles if role not in found]
    needed = [role for role in open_roles if role != "type"]
    # A further column is the type only where no header could have said so.
    if "type" in open_roles and len(free) == len(open_roles) and (part.is_headerless or not found):
        needed = open_roles
    if needed == [roles[0]] and not free and len(part.names) > len(found):
        free = [name for name in part.names if is_unnamed(name)]  # A data frame's index.
    if needed and len(free) != len(needed):
        forms = {",".join(role for role in roles if role != "type"): 0, ",".join(roles): 0}
        raise InputError(
            f"{table.label} must have the columns {' or '.join(forms)}, but has "
            f"{', '.join(map(repr, table.columns[:30]))}"
        )
    found |= dict(zip(needed, free, strict=False))
    return {role: found[role] for role in roles if role in found}


def _load(table: Table, roles: tuple[str, ...]) -> pa.Table:
    names = _assign(table, roles) if table.parts else {r: r for r in roles if r != "type"}
    if roles[-1] == "type" and "row" in set(table.columns) - set(names.values()):
        names["row"] = "row"
    checks = {"cost": "positive", "weight": "nonnegative"}
    columns = [
        Column(name, "decimal", checks[role])
        if role in checks
        else Column(name, "any" if role == "row" else "id", nullable=role == roles[-1])
        for role, name in names.items()
    ]
    batches = table.load(columns, watch_ids=False)
    arrays = {
        role: joined([rows.arrays[index] for rows in batches])
        if batches
        else pa.nulls(0, pa.float64() if role in checks else pa.int64())
        for index, role in enumerate(names)
    }
    if "type" in arrays:
        arrays["type"] = arrays["type"].cast(pa.string())
        if arrays["type"].null_count == len(arrays["type"]):
            del arrays["type"]
    if "row" in arrays and not pa.types.is_integer(arrays["row"].type):  # A kept column.
        del arrays["row"]
    result = pa.table(arrays)
    return _without_repeats(result, batches) if roles[-1] in checks else result


def _without_repeats(table: pa.Table, batches: Sequence[Rows]) -> pa.Table:
    *keys, value = table.column_names
    codes = np.zeros(table.num_rows, np.int64)
    for key in keys:
        encoded = table[key].combine_chunks().dictionary_encode()
        codes = codes * len(encoded.dictionary) + to_numpy(encoded.indices)
    _, first, group = np.unique(codes, return_index=True, return_inverse=True)
    values = to_numpy(table[value].combine_chunks())
    conflicts = np.flatnonzero(values != values[first[group]])
    if len(conflicts):
        row, earlier = int(conflicts[0]), int(first[group[conflicts[0]]])
        named = ", ".join(f"{key} {table[key][row].as_py()!r}" for key in keys)
        raise InputError(
            f"{place_of(batches, row)}: {named} has the {value} {values[row]}, but "
            f"{values[earlier]} at {place_of(batches, earlier)}"
        )
    return table if len(first) == table.num_rows else table.take(to_arrow(np.sort(first)))


def place_of(batches: Sequence[Rows], row: int) -> str:
    for rows in batches:
        if row < len(rows):
            return rows.where(row)
        row -= len(rows)
    raise IndexError(row)
