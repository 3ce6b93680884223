"""Numbers by id or item, from a side file: costs and item weights."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any
from unicodedata import normalize

import numpy as np

from ...formats.side.lookups import read_costs
from ...oracles.arrays import strings
from ...oracles.errors import InputError, hidden
from ...oracles.hashing import codes
from .base import Context, find_types


@dataclass(frozen=True)
class Lookup:
    """`values` has a row for each of the sorted `keys`, and a last one of NaN for all others."""

    keys: np.ndarray
    values: np.ndarray
    label: str

    @classmethod
    def of(cls, ids: Any, values: Any, label: str, type_ids: Any = 0, types: int = 1) -> "Lookup":
        keys, rows = np.unique(codes(_whole(ids)), return_inverse=True)
        table = np.full((len(keys) + 1, types), np.nan)
        table[rows, type_ids] = values if isinstance(values, np.ndarray) else values.to_numpy()
        return cls(keys, table, label)

    def find(self, keys: np.ndarray) -> np.ndarray:
        rows = self.keys.searchsorted(keys)
        known = rows < len(self.keys)
        known[known] = self.keys[rows[known]] == keys[known]
        return self.values[np.where(known, rows, -1)]


def _whole(array: Any) -> Any:
    return array.combine_chunks() if hasattr(array, "chunks") else array


def label_of(source: Any, otherwise: str) -> str:
    return (
        hidden(str(source))
        if isinstance(source, str) or hasattr(source, "__fspath__")
        else otherwise
    )


def cost_lookup(source: Any, types: Sequence[str], context: Context) -> Lookup | None:
    if source is None:
        return None
    table = read_costs(source, context.reading, context.scratch)
    label = label_of(source, "the costs")
    if "type" not in table.column_names:
        return Lookup.of(table["id"], table["cost"], label)
    type_ids = find_types(types, table["type"], label)
    return Lookup.of(table["id"], table["cost"], label, type_ids, len(types))


def lacks_cost(lookup: Lookup, element: object, costs: np.ndarray, types: Sequence[str]) -> str:
    missing = np.isnan(costs)
    which = "" if missing.all() else f" as type {types[int(missing.argmax())]!r}"
    return f"{lookup.label} has no cost for id {element!r}{which}{_twin(lookup, element)}"


def _twin(lookup: Lookup, element: object) -> str:
    """Names a listed id that differs only invisibly: macOS stores accents as separate marks."""
    if isinstance(element, str) and not element.isascii():
        for twin in {normalize("NFC", element), normalize("NFD", element)} - {element}:
            if not np.isnan(lookup.find(codes(strings([twin])))).all():
                return f", but for {twin!a}, which is {element!a} with accents stored another way"
    return ""


def check_cost_columns(columns: Sequence[str], types: Sequence[str]) -> None:
    if len(columns) not in (0, 1, len(types)):
        raise InputError(
            f"--cost names {len(columns)} columns; give one, or one for each of the "
            f"{len(types)} types"
        )
