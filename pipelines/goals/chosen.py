"""What an earlier run chose by itself, so that `evaluate` scores the same function."""

import json
import os
from contextlib import suppress
from typing import Any

import fsspec
import pyarrow as pa

from ...formats.side.lookups import picks_file
from ..result import CHOSEN, Result


def chosen_for(picks: Any) -> dict[str, Any]:
    """Nothing, unless the picks are a result of ours."""
    stored = {}
    if isinstance(picks, Result | dict):
        stored = picks if isinstance(picks, dict) else vars(picks)
    elif isinstance(picks, pa.Table):
        stored = _of_schema(picks.schema)
    elif isinstance(picks, str | os.PathLike):
        with suppress(OSError, ValueError, ImportError):  # Reading the picks reports the cause.
            stored = _of_file(picks_file(os.fspath(picks)))
    return {name: stored[name] for name in CHOSEN if isinstance(stored.get(name), int | float)}


def _of_file(path: str) -> dict[str, Any]:
    import pyarrow.parquet

    opened: Any = fsspec.open(path)
    with opened as file:
        start = file.read(4)
        if start == b"PAR1":
            return _of_schema(pyarrow.parquet.read_schema(file))
        return json.loads(start + file.read()) if start.lstrip().startswith(b"{") else {}


def _of_schema(schema: pa.Schema) -> dict[str, Any]:
    found = {name: (schema.metadata or {}).get(f"ksieve.{name}".encode()) for name in CHOSEN}
    return {name: json.loads(text) for name, text in found.items() if text}
