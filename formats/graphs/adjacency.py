"""A table that is an adjacency matrix. Its first two columns would pass for a list of edges."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from ...oracles.arrays import strings, to_numpy
from ...oracles.errors import InputError
from ..columns import Column
from ..notes import note
from ..tables import Table, is_unnamed
from ..values.compute import joined
from ..values.ids import canonical_integers
from .edges import Edges, from_adjacency

# So many edges with so many columns are no coincidence.
_SURELY_A_MATRIX = 10


def as_adjacency(
    table: Table, is_declared: bool, weights: Sequence[str], check: str
) -> Edges | None:
    """None if the table is to be read as edges. Where it could be either, it asks."""
    part = table.parts[0]
    names = [name for name in part.names if not is_unnamed(name)]
    corner = next((name for name in (*part.index_names, part.names[0]) if name in part.names), None)
    if len(names) < 3 and len(names) == len(part.names) and not is_declared:
        return None
    rows = part.count_rows(len(part.names) + 1)
    has_labels = rows == len(part.names) - 1 and _names_rows(table, corner)
    if has_labels:
        names = [name for name in part.names if name != corner]
    if rows != len(names) or any(table.kind_of(name) != "number" for name in names):
        _refuse_other_matrix(table, names, rows, is_declared)
        return None
    batches = table.load([Column(name, "number") for name in names])
    if sum(map(len, batches)) != rows:
        raise InputError(f"{table.label} is square, and a bad row cannot be left out of a matrix")
    matrix = np.vstack([np.column_stack(list(map(to_numpy, each.arrays))) for each in batches])
    if not (is_declared or has_labels or _is_matrix(matrix, table.label)):
        return None
    import scipy.sparse

    ids = names if has_labels or not part.is_headerless else list(map(str, range(rows)))
    if has_labels and part.is_headerless:
        ids = _labels(table, corner)
    elif has_labels:
        places = {label: place for place, label in enumerate(_labels(table, corner))}
        matrix = matrix[[places[name] for name in names]]
    if not is_declared:
        note(
            f"{table.label} is read as an adjacency matrix. If it lists edges, give --layout edges."
        )
    edges = from_adjacency(scipy.sparse.csr_array(matrix), weights, check, table.label)
    integers = canonical_integers(strings(ids))
    return replace(edges, nodes=strings(ids) if integers is None else integers)


def _labels(table: Table, name: str | None) -> list[str]:
    batches = table.load([Column(name or "", "id", nullable=True)], watch_ids=False)
    return joined([each.arrays[0] for each in batches]).cast(pa.string()).to_pylist()


def _names_rows(table: Table, corner: str | None) -> bool:
    """Whether that column names the rows as the header names the other columns."""
    part = table.parts[0]
    others = [name for name in part.names if name != corner]
    if part.is_headerless:
        return len(others) > 2 and table.kind_of(corner or "") == "text"
    first = table.sample(corner or "")
    return (
        not pa.types.is_nested(first.type)
        and {str(each) for each in first.to_pylist()} <= set(others)
        and sorted(map(str, _labels(table, corner))) == sorted(others)
    )


def _is_matrix(cells: np.ndarray, label: str) -> bool:
    are_bits, ends = np.isin(cells, (0, 1)).all(), cells[:, :2]
    if len(cells) < 3:
        return False
    if are_bits or len(cells) >= _SURELY_A_MATRIX or (ends != np.rint(ends)).any():
        return True
    if (
        len(cells) == 3
        and not (cells == cells.T).all()
        and (cells.diagonal().any() or (ends[:, 0] != ends[:, 1]).all())
    ):
        return False
    raise InputError(
        f"{label} has {len(cells)} rows of {len(cells)} numbers, so it may be an adjacency matrix "
        "or a list of edges. Give --layout matrix or --layout edges"
    )


def _refuse_other_matrix(table: Table, names: Sequence[str], rows: int, is_declared: bool) -> None:
    if is_declared:
        raise InputError(f"{table.label} is not a square matrix of numbers")
    if min(rows, len(names)) >= 3 and len(table.columns_of_bits(names)) == len(names):
        raise InputError(
            f"{table.label} holds only 0 and 1, like a matrix, but an adjacency matrix is square. "
            "If it lists edges, give --layout edges"
        )
