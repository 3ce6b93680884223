"""The float32 product of points and reference rows, fused with what facility location does to it.

A BLAS would write every product to memory, which costs more than the product at few dimensions,
and rounds differently by batch size and processor. Here each similarity is one chain of
multiply-adds, so a row has the same gain in any batch, and a tile never leaves the cache.
"""

import math
from itertools import product
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.cpython.unsafe.numbers import trailing_zeros
from numba.extending import intrinsic

from ..jit import kernel, prefetch, vector_kernel

#: A group of points and a panel of reference rows give products that fit the vector registers.
GROUP, PANEL = 8, 32
_PANELS_PER_TILE, _CACHED_BYTES = 16, 400 << 10


def grouped(rows: np.ndarray, size: int) -> np.ndarray:
    """`[groups, dimensions, size]` in float32, padded with zeros: the order the product reads."""
    groups = aligned(-(-len(rows) // size), rows.shape[1], size)
    _group(rows, groups)
    return groups


def aligned(*shape: int) -> np.ndarray:
    """An empty array that begins on a cache line, so that no vector is loaded from two."""
    size = math.prod(shape)
    space = np.empty(size + 16, np.float32)
    start = -space.ctypes.data % 64 // 4
    return space[start : start + size].reshape(shape)


@kernel
def _group(rows: np.ndarray, groups: np.ndarray) -> None:
    size = groups.shape[2]
    for group in range(len(groups)):
        count = min(size, len(rows) - group * size)
        for dimension in range(rows.shape[1]):
            for place in range(count):
                groups[group, dimension, place] = rows[group * size + place, dimension]
            for place in range(count, size):
                groups[group, dimension, place] = 0


def _multiplier(scattered: bool) -> Any:
    """A group times a panel. numba's loops cannot keep sums in vector registers, so this does.

    It takes three addresses. The first is of a group or, if `scattered`, of its rows' addresses.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        # With few registers, a squarer piece needs fewer loads for as many multiply-adds.
        is_wide = "+avx512f" in context.codegen().magic_tuple()[2]
        rows, lanes = (GROUP, PANEL) if is_wide else (4, 16)
        number, index = ir.FloatType(), ir.IntType(32)
        vector = ir.VectorType(number, lanes)
        group, panel, out = (builder.inttoptr(each, number.as_pointer()) for each in arguments[:3])
        stride, width = arguments[3:]
        fused = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(vector, [vector] * 3), f"llvm.fmuladd.v{lanes}f32"
        )

        def at(base: Any, count: Any, step: int, shift: int, kind: Any) -> Any:
            place = builder.add(builder.mul(count, count.type(step)), count.type(shift))
            return builder.bitcast(builder.gep(base, [place]), kind.as_pointer())

        def start_of(row: int) -> Any:
            if not scattered:
                return builder.gep(group, [index(row)])
            return builder.load(at(group, index(row), 2, 0, number.as_pointer()))

        for top, shift in product(range(0, GROUP, rows), range(0, PANEL, lanes)):
            sums = [cgutils.alloca_once_value(builder, vector(None)) for _ in range(rows)]
            starts = [start_of(row) for row in range(top, top + rows)]
            with cgutils.for_range(builder, width) as loop:
                columns = builder.load(at(panel, loop.index, PANEL, shift, vector), align=4)
                for start, total in zip(starts, sums, strict=True):
                    step = 1 if scattered else GROUP
                    value = builder.load(at(start, loop.index, step, 0, number))
                    lone = builder.insert_element(vector(None), value, index(0))
                    copies = builder.shuffle_vector(lone, lone, ir.VectorType(index, lanes)(None))
                    builder.store(
                        builder.call(fused, [copies, columns, builder.load(total)]), total
                    )
            for row, total in enumerate(sums, top):
                builder.store(builder.load(total), at(out, stride, row, shift, vector), align=4)

    @intrinsic
    def multiply(typing: Any, group: Any, panel: Any, out: Any, stride: Any, width: Any) -> Any:
        return types.void(*[types.intp] * 5), generate

    return multiply


_multiply, _multiply_scattered = _multiplier(False), _multiplier(True)


@intrinsic
def _exceeding(typing: Any, values: Any, cutoffs: Any) -> Any:
    """Of two panels' rows at these addresses, a bit for each place where the first is higher."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = ir.VectorType(ir.FloatType(), PANEL).as_pointer()
        both = (builder.load(builder.inttoptr(each, pointer), align=4) for each in arguments)
        bits = builder.bitcast(builder.fcmp_ordered(">", *both), ir.IntType(PANEL))
        return builder.zext(bits, ir.IntType(64))

    return types.int64(types.intp, types.intp), generate


@kernel
def multiply(
    values: np.ndarray, rows: np.ndarray, panels: np.ndarray, starts: np.ndarray, out: np.ndarray
) -> None:
    """Fills `out`, which has whole groups and panels. `starts` is room for 16 addresses."""
    width, step = values.shape[1], max(1, _CACHED_BYTES // panels.strides[0])
    for first in range(0, len(panels), step):
        count = min(step, len(panels) - first)
        for top in range(0, len(rows), GROUP):
            for place in range(2 * GROUP):
                row = rows[min(top + place, len(rows) - 1)]
                starts[place] = np.int64(values.ctypes.data) + row * 4 * width
            for index in range(count):
                # The rows lie anywhere in memory, so the next group's are sent for meanwhile.
                for place in range(GROUP + index, 2 * GROUP, count):
                    for line in range(0, 4 * width, 64):
                        prefetch(starts[place] + line)  # pyright: ignore
                panel = panels.ctypes.data + (first + index) * panels.strides[0]
                target = out.ctypes.data + top * out.strides[0] + 4 * PANEL * (first + index)
                _multiply_scattered(starts.ctypes.data, panel, target, out.shape[1], width)


@kernel
def _fill(points: np.ndarray, group: int, panels: np.ndarray, first: int, out: np.ndarray) -> None:
    """Fills `out`, `[GROUP, columns]`, from the panel `first` on, as far as there are panels."""
    own, width = points.ctypes.data + group * points.strides[0], points.shape[1]
    for index in range(min(out.shape[1] // PANEL, len(panels) - first)):
        panel = panels.ctypes.data + (first + index) * panels.strides[0]
        _multiply(own, panel, out.ctypes.data + 4 * PANEL * index, out.shape[1], width)


@vector_kernel
def excess_sums(points: np.ndarray, panels: np.ndarray, best: np.ndarray) -> np.ndarray:
    """For each point, the sum of what its similarities exceed `best` by."""
    sums = np.zeros(len(points) * GROUP)
    space = np.empty(GROUP * _PANELS_PER_TILE * PANEL + 16, np.float32)
    start = (64 - np.int64(space.ctypes.data) % 64) // 4
    tile = space[start : start + len(space) - 16].reshape(GROUP, -1)
    for first in range(0, len(panels), _PANELS_PER_TILE):
        cutoffs = best[first * PANEL : (first + _PANELS_PER_TILE) * PANEL]
        for group in range(len(points)):
            _fill(points, group, panels, first, tile)
            for row in range(GROUP):
                total = np.float32(0)
                for column in range(len(cutoffs)):
                    excess = tile[row, column] - cutoffs[column]
                    total += excess if excess > 0 else np.float32(0)
                sums[group * GROUP + row] += total
    return sums


@kernel
def rank(points: np.ndarray, count: int, panels: np.ndarray, ranked: np.ndarray) -> None:
    """Sorts `count` points' similarities into `ranked`: each column's highest, in order."""
    tile = np.empty((GROUP, _PANELS_PER_TILE * PANEL), np.float32)
    for first in range(0, len(panels), _PANELS_PER_TILE):
        for point in range(count):
            if point % GROUP == 0:
                _fill(points, point // GROUP, panels, first, tile)
            values = tile[point % GROUP]
            for row in range(len(ranked)):
                highest = ranked[row][first * PANEL : (first + _PANELS_PER_TILE) * PANEL]
                for column in range(len(highest)):
                    value, held = values[column], highest[column]
                    highest[column] = value if value > held else held
                    values[column] = held if value > held else value


@kernel
def excess_entries(
    points: np.ndarray, count: int, panels: np.ndarray, best: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Where and by how much similarities exceed `best`: entries per point, columns and amounts."""
    lengths, band = np.zeros(count, np.int64), np.empty((GROUP, len(best)), np.float32)
    columns, values = (
        np.empty(count * len(best), np.uint32),
        np.empty(count * len(best), np.float32),
    )
    filled = np.uint64(0)
    for point in range(count):
        if point % GROUP == 0:
            _fill(points, point // GROUP, panels, np.int64(0), band)  # pyright: ignore
        own, before = band[point % GROUP], filled
        for first in range(0, len(best), PANEL):
            # Few exceed, and which ones no branch could foresee. Vectors compare them all at once.
            found = _exceeding(own.ctypes.data + 4 * first, best.ctypes.data + 4 * first)  # pyright: ignore
            while found:
                column = np.uint64(first + trailing_zeros(found))  # pyright: ignore
                columns[filled], values[filled] = column, own[column] - best[column]
                filled, found = filled + np.uint64(1), found & (found - 1)
        lengths[point] = filled - before
    return lengths, columns[:filled].copy(), values[:filled].copy()
