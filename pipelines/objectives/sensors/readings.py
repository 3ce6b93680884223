"""A table of readings: a row for each site and time, or a column for each sensor."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa

from ....formats.columns import Column, Raw, folded
from ....formats.splits import Rows
from ....formats.tables import Table
from ....oracles.arrays import rows_by_label, strings
from ....oracles.blocks import Block
from ....oracles.errors import InputError
from ..base import Context, attribute_columns
from ..columns.vectors import listed
from ..gathered import LongTable, set_aside
from ..limits import MOST_READINGS, check_types

_COARSE_TO_FINE = ("year", "month", "day", "date", "hour", "minute", "second", "time")


@dataclass(frozen=True)
class Readings:
    """owners, moments: each row's site and time, by number. values: each measure's column."""

    long: LongTable | None
    names: tuple[str, ...]
    widths: tuple[float, ...]
    owners: np.ndarray
    moments: np.ndarray
    times: int
    values: list[np.ndarray]
    said: str

    @property
    def sites(self) -> int:
        return len(self.long.ids) if self.long else 1

    @property
    def types(self) -> tuple[str, ...]:
        return self.names if self.long else ("reading",)

    def block(self, payload: Sequence[pa.Array] | None, context: Context) -> Block:
        """The sites or, without them, the measures. `payload` has a column for each measure."""
        if self.long:
            return self.long.block(payload or (), self.names, context)
        joined = (pa.concat_arrays(payload),) if payload else ()
        return Block(np.arange(len(self.names)), joined, strings(self.names))

    def series(
        self, values: np.ndarray
    ) -> Iterator[tuple[int, np.ndarray, np.ndarray, np.ndarray]]:
        """For each site with readings: its number, and its means and total sizes where it has some.

        Last comes, for every time, the place of the mean that stands for it.
        """
        read = np.flatnonzero(~np.isnan(values))
        for site, rows in rows_by_label(self.owners[read]):
            moments, own = self.moments[read[rows]], values[read[rows]]
            counts = np.bincount(moments, minlength=self.times)
            sums, sizes = (
                np.bincount(moments, each, self.times)[counts > 0] for each in (own, abs(own))
            )
            yield site, sums / counts[counts > 0], sizes, np.maximum((counts > 0).cumsum() - 1, 0)


@dataclass(frozen=True)
class ReadingColumns:
    site: str | None
    time: Sequence[str]
    measures: Sequence[tuple[str, float]]

    def table_columns(self, table: Table, context: Context) -> list[Column]:
        return [*attribute_columns(context), *self._columns(self._found(table, context))]

    def read(self, table: Table, context: Context) -> Readings:
        measures = self._found(table, context)
        names, widths = zip(*measures, strict=True)
        check_types(names if self.site or len(set(names)) < len(names) else ())
        if not self.site:
            if context.common.cost or context.kept:
                raise InputError(
                    "a sensor that is a column has no --cost or --keep; use --costs FILE"
                )
            context = replace(context, common=replace(context.common, attributes=()))
        columns, keys = self._columns(measures), bool(self.site) + len(self.time)
        batches = table.load([*columns, *attribute_columns(context)])
        batches = [_placed(rows, columns, keys, context) for rows in batches]
        long = LongTable.of([rows for rows in batches if len(rows)], len(columns), context)
        moments, times = _number_times(long.arrays[bool(self.site) : keys])
        owners, sites = (long.owners, len(long.ids)) if self.site else (0 * moments, None)
        _check_shape(table.label, sites, len(names), times, len(moments))
        values = [each.to_numpy(zero_copy_only=False) for each in long.arrays[keys : len(columns)]]
        said = f"Read {len(moments):,} rows: {listed(names)} at {times:,} times; "
        if self.site:
            said += f"{sites:,} sites from column {table.resolve(self.site)!r}."
        else:
            said += "each of those columns is a sensor."
        return Readings(
            long if self.site else None, names, widths, owners, moments, times, values, said
        )

    def _found(self, table: Table, context: Context) -> list[tuple[str, float]]:
        given = self.measures
        named = [(table.resolve(name), width) for name, width in given if name != "*"]
        traits = [column.name for column in context.own_traits.values()] if self.site else []
        keys = self.site, *self.time, *context.common.cost, *context.common.keep, *traits
        taken = {*map(table.resolve, filter(None, keys)), *dict(named)}
        free = [name for name in table.columns if name not in taken] if "*" in dict(given) else []
        found = named + [(n, dict(given)["*"]) for n in free if table.kind_of(n) == "number"]
        if not found:
            raise InputError(f"{table.label} has no column of numbers for --measures")
        return found

    def _columns(self, measures: Sequence[tuple[str, float]]) -> list[Column]:
        return [
            *([Column(self.site, "id", nullable=True)] if self.site else []),
            *(Column(name, "time", nullable=True) for name in _coarse_to_fine(self.time)),
            *(Column(name, "decimal", nullable=True) for name, _ in measures),
        ]


def parse_measures(measures: Any, needs_widths: bool = True) -> list[tuple[str, float]]:
    """Where none is needed, a width is allowed, so that one --measures serves both objectives."""
    if hasattr(measures, "items"):
        measures = [f"{name}:{width}" for name, width in measures.items()]
    parsed = []
    for measure in measures.split(",") if isinstance(measures, str) else measures:
        name, _, width = str(measure).rpartition(":")
        try:
            valid = name.strip() and 0 < float(width) < math.inf
        except ValueError:
            valid = False
        if not valid and needs_widths:
            raise InputError(f"--measures needs NAME:WIDTH with a width above 0, not {measure!r}")
        parsed.append((name.strip(), float(width)) if valid else (str(measure).strip(), math.nan))
    return parsed


def _check_shape(label: str, sites: int | None, measures: int, times: int, rows: int) -> None:
    """Without `sites`, each measure is a sensor."""
    if sites is None and rows > 1.2 * times:
        raise InputError(
            f"{label} has {rows:,} rows for {times:,} times. Name the column of sites with --site"
        )
    if (sites or 1) * measures * times > MOST_READINGS:
        raise InputError(
            f"{label}: {sites or 1:,} sites, {measures} measures and {times:,} times are over the "
            f"limit of {MOST_READINGS:,} in all. Round the times, so that the sites share them"
        )


def _coarse_to_fine(names: Sequence[str]) -> Sequence[str]:
    """`day,month,year` would fill missing readings from the wrong times."""
    if all(folded(name) in _COARSE_TO_FINE for name in names):
        return sorted(names, key=lambda name: _COARSE_TO_FINE.index(folded(name)))
    return names


def _placed(rows: Rows, columns: Sequence[Column], keys: int, context: Context) -> Rows:
    """Without the rows that lack a site or a time, which are bad unless they hold no reading."""
    if not any(array.null_count for array in rows.arrays[:keys]):
        return rows
    arrays = rows.arrays[: len(columns)]
    null = np.array([array.is_null().to_numpy(zero_copy_only=False) for array in arrays])
    lost = null[:keys].any(0)
    causes = {
        row: f"column {columns[int(null[:, row].argmax())].name!r} is empty"
        for row in np.flatnonzero(lost & ~null[keys:].all(0)).tolist()
    }
    raw = Raw(dict(zip((column.name for column in columns), arrays, strict=True)), rows.places)
    set_aside(raw, causes, rows.label, rows.unit, context, int(rows.numbers[0]))
    return rows.without(np.flatnonzero(lost).tolist())


def _number_times(columns: Sequence[pa.Array]) -> tuple[np.ndarray, int]:
    """Each row's rank among the distinct times, and how many there are."""
    ranks, count = np.zeros(len(columns[0]), np.int64), 0
    for column in columns:
        values, own = np.unique(column.to_numpy(zero_copy_only=False), return_inverse=True)
        distinct, ranks = np.unique(ranks * len(values) + own, return_inverse=True)
        count = len(distinct)
    return ranks, count
