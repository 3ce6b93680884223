"""A table that is an adjacency matrix. Its first two columns would pass for a list of edges."""

from collections import Counter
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
    if len(part.names) < 3 and not is_declared:
        return None
    distinct = [name for name, count in Counter(part.names).items() if count == 1]
    names = [name for name in distinct if table.kind_of(name) == "number"]
    rows = part.count_rows(len(part.names) + 1)
    corners = [name for name in distinct if name not in names or name == part.names[0]]
    corner = next((name for name in corners if _names_rows(table, name, names, rows)), None)
    names, has_labels = [name for name in names if name != corner], corner is not None
    is_bare = all(
        name in names or _is_empty(table, name) for name in distinct if not is_unnamed(name)
    )
    if rows != len(names) or not names or not (has_labels or is_bare):
        _refuse_other_matrix(table, names if is_bare else (), rows, is_declared)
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
            f"{table.label}: taken as an adjacency matrix. If it lists edges, give --layout edges."
        )
    edges = from_adjacency(scipy.sparse.csr_array(matrix), weights, check, table.label)
    integers = canonical_integers(strings(ids))
    return replace(edges, nodes=strings(ids) if integers is None else integers)


def _labels(table: Table, name: str | None) -> list[str]:
    batches = table.load([Column(name or "", "id", nullable=True)], watch_ids=False)
    return joined([each.arrays[0] for each in batches]).cast(pa.string()).to_pylist()


def _is_empty(table: Table, name: str) -> bool:
    return not any(table.sample(name).to_pylist())


def _names_rows(table: Table, corner: str, numbers: Sequence[str], rows: int) -> bool:
    """Whether that column names the rows of a square: as the header does its columns, if any."""
    others = [name for name in numbers if name != corner]
    if rows != len(others) or rows < 2:
        return False
    if table.parts[0].is_headerless:
        is_only_text = len(numbers) == len(table.parts[0].names) - 1 and corner not in numbers
        return rows > 2 and is_only_text and corner == table.parts[0].names[0]
    first = set(map(str, table.sample(corner).to_pylist()))
    return first <= set(others) and sorted(map(str, _labels(table, corner))) == sorted(others)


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
    if rows == 2 and len(names) > 3 and table.parts[0].is_headerless:
        raise InputError(
            f"{table.label} has two long rows, as if each column were an edge. Transpose it or, "
            "if it lists two edges, give --layout edges"
        )
    if min(rows, len(names)) >= 3 and len(table.columns_of_bits(names)) == len(names):
        raise InputError(
            f"{table.label} holds only 0 and 1, like a matrix, but an adjacency matrix is square. "
            "If it lists edges, give --layout edges"
        )
