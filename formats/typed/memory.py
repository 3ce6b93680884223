"""Objects in memory as Arrow tables. pandas, polars and SciPy are recognised, never imported."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from ...oracles.arrays import to_arrow
from ...oracles.errors import InputError
from ..columns import Raw
from ..files import File
from ..limits import rows_per_batch
from ..parts import SAMPLE_ROWS, Part, pandas_index_names
from ..values.compute import from_python, joined, make_list

_PLAIN_NUMBERS = [np.dtype(code) for code in "?bBhHiIqQefd"]


def is_scipy_sparse(source: object) -> bool:
    return hasattr(source, "tocsr") and hasattr(source, "nnz")


def rows_shape(shape: tuple[int, ...]) -> tuple[int, ...]:
    """Models give each row's vector as a batch of one, or as a map of 1 by 1."""
    inner = [size for size in shape[1:] if size != 1]
    return (shape[0], *(inner or [1])) if len(shape) > 2 and len(inner) < 2 else shape


def as_rows(array: np.ndarray) -> np.ndarray:
    return array.reshape(rows_shape(array.shape))


def matrix_column(matrix: np.ndarray) -> pa.Array:
    dtype = np.float64 if matrix.dtype == np.longdouble else matrix.dtype.newbyteorder("=")
    values = column_of(np.ascontiguousarray(matrix, dtype).reshape(-1))
    return pa.FixedSizeListArray.from_arrays(values, matrix.shape[1])


def canonical_rows(matrix: Any, label: str) -> Any:
    """A SciPy matrix as CSR without repeated entries. The caller's matrix is left as it is."""
    if len(matrix.shape) != 2 or matrix.dtype.kind not in "biuf":
        raise InputError(f"{label} must be a matrix of real numbers")
    if max(matrix.nnz, *matrix.shape) >= 2**31:
        raise InputError(f"{label} is over the limit of 2^31 rows, columns or entries")
    matrix = matrix.tocsr()
    if not matrix.has_canonical_format:
        matrix = matrix.copy()
        matrix.sum_duplicates()
    return matrix


def _sparse_column(matrix: Any, label: str) -> pa.Array:
    matrix = canonical_rows(matrix, label)
    offsets = matrix.indptr.astype(np.int32, copy=False)
    lists = [make_list(offsets, to_arrow(values)) for values in (matrix.indices, matrix.data)]
    return pa.StructArray.from_arrays(lists, ["indices", "values"])


def column_of(values: Any) -> Any:
    if isinstance(values, pa.Array | pa.ChunkedArray):
        return values
    if is_scipy_sparse(values):
        return _sparse_column(values, "a sparse column")
    if isinstance(values, np.ma.MaskedArray):
        return from_python(values.tolist())
    values = as_rows(values) if isinstance(values, np.ndarray) else values
    if isinstance(values, np.ndarray) and values.ndim == 2 and values.shape[1]:
        return matrix_column(values)
    if type(values) is np.ndarray and values.ndim == 1 and values.dtype in _PLAIN_NUMBERS:
        return to_arrow(values)
    if isinstance(values, str | bytes | Mapping) or not isinstance(values, Iterable):
        raise TypeError(f"a column must be a sequence, not {type(values).__name__}")
    if getattr(values, "dtype", object) != object:  # noqa: E721
        try:
            return pa.array(values)
        except (pa.ArrowException, TypeError):
            pass
    return from_python([_in_order(value) for value in values])


def _in_order(value: Any) -> Any:
    """A set's own order changes from run to run. A tensor is its numbers."""
    if isinstance(value, list | set | frozenset) and type(next(iter(value), None)) is tuple:
        value = type(value)(map(_spelled, value))  # A pair is one item.
    if hasattr(value, "__array__") and len(getattr(value, "shape", ())) > 0:
        value = np.asarray(value)
        return value.reshape(-1) if value.ndim > 1 and value.size in value.shape else value
    return sorted(value, key=repr) if isinstance(value, set | frozenset) else value


def _spelled(item: Any) -> Any:
    """As `cell_lists` spells a pair that it finds in text."""
    return f"({', '.join(map(str, item))})" if isinstance(item, tuple) else item


def _from_pandas(frame: Any) -> tuple[pa.Table, list[str]]:
    names = [str(name) for name in frame.columns]
    arrays = [column_of(frame.iloc[:, position]) for position in range(len(names))]
    indexes = [name for name in frame.index.names if name is not None and str(name) not in names]
    arrays += [column_of(frame.index.get_level_values(name)) for name in indexes]
    indexes = [str(name) for name in indexes]
    return pa.table(arrays, names=names + indexes), indexes


def _from_rows(rows: list[Any]) -> pa.Table:
    rows = [row._asdict() if hasattr(row, "_asdict") else row for row in rows]
    if all(isinstance(row, Mapping) for row in rows):
        keys = dict.fromkeys(key for row in rows for key in row)
        return pa.table({str(key): column_of([row.get(key) for row in rows]) for key in keys})
    if all(row is None or isinstance(row, list | tuple | set | frozenset | range) for row in rows):
        return pa.table({"items": column_of([list(_in_order(row or ())) for row in rows])})
    if all(isinstance(row, list) or np.ndim(row) for row in rows):
        return pa.table({"items": column_of(rows)})
    raise TypeError("its rows must be all dicts, or all lists or sets")


def _as_table(source: Any, label: str) -> pa.Table:
    if isinstance(source, pa.Table):
        return source
    if is_scipy_sparse(source):
        return pa.table({"vector": _sparse_column(source, label)})
    if isinstance(source, np.ndarray) and source.dtype.names:
        return pa.table({name: column_of(source[name]) for name in source.dtype.names})
    if isinstance(source, np.ndarray) and (source.dtype != object or source.ndim > 1):
        if (
            (source := as_rows(source)).ndim not in (1, 2)
            or source.dtype.kind == "c"
            or 0 in source.shape[1:]
        ):
            raise TypeError(f"it has shape {source.shape} and type {source.dtype}")
        return pa.table({"vector": column_of(source[:, None] if source.ndim == 1 else source)})
    if isinstance(source, Mapping):
        return pa.table({str(name): column_of(values) for name, values in source.items()})
    if hasattr(source, "columns") and (to_arrow := getattr(source, "to_arrow", None)):
        return to_arrow()
    if isinstance(source, pa.RecordBatch | pa.RecordBatchReader):
        return pa.table(source)
    if isinstance(source, pa.Array | pa.ChunkedArray):
        return pa.table({"items": source})
    if hasattr(source, "__arrow_c_stream__") and not hasattr(source, "dtype"):
        return pa.table(source)
    if hasattr(source, "__array__") and len(getattr(source, "shape", ())) >= 2:
        return _as_table(np.asarray(source), label)
    if hasattr(source, "is_directed"):
        raise TypeError("it is a graph")
    if isinstance(source, Iterable) and not isinstance(source, bytes | set | frozenset):
        return _from_rows(list(source))
    raise TypeError("give a path, a table, a data frame, a matrix or a list of rows")


class MemoryPart(Part):
    def __init__(self, source: Any, label: str, file: File | None = None) -> None:
        self.label, self.file = label, file
        try:
            if hasattr(source, "iloc") and hasattr(source, "columns"):
                self.table, self.index_names = _from_pandas(source)
            else:
                self.table = _as_table(source, label)
                self.index_names = pandas_index_names(self.table.schema)
        except InputError:
            raise
        except (TypeError, ValueError, RecursionError, pa.ArrowException) as error:
            kind = "" if file else f" ({type(source).__name__})"
            raise InputError(f"{label}{kind} cannot be read as a table: {error}") from None
        self.names, self.is_from_dict = self.table.column_names, isinstance(source, Mapping)
        self.sparse_width = source.shape[-1] if is_scipy_sparse(source) else None

    def sample(self, name: str) -> pa.Array:
        return self.table[name].slice(0, SAMPLE_ROWS).combine_chunks()

    def batches(self, names: Sequence[str], allow_short_rows: bool = False) -> Iterator[Raw]:
        table = self.table.select(list(names))
        step = rows_per_batch(table.num_rows, table.nbytes) if names else rows_per_batch(1, 0)
        for start in range(0, self.table.num_rows, step):
            arrays = {name: joined(table[name].slice(start, step).chunks) for name in names}
            yield Raw(arrays, np.arange(start, min(start + step, self.table.num_rows)))
