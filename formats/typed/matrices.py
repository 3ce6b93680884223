"""Matrices that SciPy reads: its own .npz, and Matrix Market."""

import io
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...oracles.errors import InputError
from ..files import File
from ..limits import MAX_ISOLATED_NODES
from .named_arrays import npz_names

_REFUSALS = ValueError, KeyError, TypeError, IndexError, OverflowError, NotImplementedError


def is_matrix_market(sample: Sequence[tuple[int, str]]) -> bool:
    return bool(sample and re.match(r"(?i)%+\s*MatrixMarket", sample[0][1]))


def is_sparse_npz(file: File) -> bool:
    return file.head(2) == b"PK" and {"format", "shape", "data"} <= set(npz_names(file))


def read_sparse_npz(file: File) -> Any:
    import scipy.sparse

    with file.open() as stream:
        try:
            matrix = scipy.sparse.load_npz(stream)
            if hasattr(matrix, "check_format"):  # SciPy's kernels trust the indexes.
                matrix.check_format(full_check=True)
        except _REFUSALS as error:
            raise InputError(f"{file.label} is not a whole SciPy matrix: {error}") from None
    _check_size(matrix.shape[0], matrix.nnz, file.label)
    return matrix


def read_matrix_market(file: File, text: bytes) -> Any:
    """A dense or a sparse matrix."""
    import scipy.io

    text = re.sub(rb"(?i)\A\s*%+\s*MatrixMarket", b"%%MatrixMarket", text).rstrip() + b"\n"
    try:
        rows, _, entries, layout, field, _ = scipy.io.mminfo(io.BytesIO(text))
        if entries > len(text) or b"\0" in text:
            raise ValueError(f"it declares {entries:,} entries, and is cut short or damaged")
        _check_size(rows, entries, file.label)
        _check_entries(text, field)
        matrix = scipy.io.mmread(io.BytesIO(text), spmatrix=False)
    except InputError:
        raise
    except _REFUSALS as error:
        raise InputError(f"{file.label} cannot be read as Matrix Market: {error}") from None
    return np.asarray(matrix) if layout == "array" else matrix


def _check_entries(text: bytes, field: str) -> None:
    """SciPy reads as much of a number as it can, so it would take 1,5 for 1."""
    body = re.match(rb"(?:[ \t]*(?:%.*)?\n)*", text).end()  # pyright: ignore
    odd = rb"[^-+\d\s]" if field in ("integer", "pattern") else rb"[^-+.eE\d\s]"
    if found := re.compile(odd).search(text, body):
        line = text.count(b"\n", 0, found.start()) + 1
        raise ValueError(f"line {line} is not of {field} numbers")


def _check_size(rows: int, entries: int, label: str) -> None:
    if rows - entries > MAX_ISOLATED_NODES:
        raise InputError(
            f"{label} declares {rows:,} rows but holds {entries:,} entries: at most "
            f"{MAX_ISOLATED_NODES:,} rows may be empty"
        )
