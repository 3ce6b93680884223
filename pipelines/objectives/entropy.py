"""`entropy`: sensor placement, from a table of readings."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa

from ...engine.state import JobState
from ...formats.columns import Column, Raw, folded
from ...formats.notes import note
from ...formats.splits import Rows
from ...formats.tables import Table, open_table
from ...oracles.arrays import make_lists, strings
from ...oracles.blocks import Block
from ...oracles.entropy import EntropyOracle
from ...oracles.errors import InputError
from ..options import Names, option
from .base import Context, Elements, Objective, Score, Scorer, attribute_columns
from .columns.vectors import listed
from .gathered import LongTable, gathered, set_aside
from .limits import MOST_READINGS, check_types

_COARSE_TO_FINE = ("year", "month", "day", "date", "hour", "minute", "second", "time")
_NEAR_CEILING = 0.9


@dataclass(frozen=True, kw_only=True)
class Entropy(Objective):
    """Picks sites, and one measure at each, whose readings have the most joint entropy, in bits.

    The input has a row for each site and time. Each measure is a type, and its readings fall into
    bins of its width. A missing reading takes the site's last one. Without --site there is a row
    for each time, and each measure's column is a sensor. The name * is every column of numbers.

    \b
      ksieve select entropy air/ --site station --time date,hour \\
          --measures TEMP:2,PM2.5:25 --budget 3
    """

    site: str | None = option(None, "Column of the sites' ids.", "COL")
    time: Names = option((), "Column of times, or several from coarse to fine.", "COL[,COL...]")
    measures: Any = option(None, "Columns of readings, and their bins' widths.", "NAME:WIDTH[,...]")

    name = "entropy"

    def _check_options(self) -> None:
        if not (self.time and self.measures):
            raise InputError(
                "entropy needs --time and --measures, and --site if a column names the sites"
            )
        _parse_measures(self.measures)

    def table_columns(self, table: Table, context: Context) -> list[Column]:
        return [*attribute_columns(context), *self._readings(self._measures(table, context))]

    def _measures(self, table: Table, context: Context) -> list[tuple[str, float]]:
        given = _parse_measures(self.measures)
        named = [(table.resolve(name), width) for name, width in given if name != "*"]
        keys = filter(None, (self.site, *self.time, *context.common.cost, *context.common.keep))
        taken = {*map(table.resolve, keys), *dict(named)}
        free = [name for name in table.columns if name not in taken] if "*" in dict(given) else []
        found = named + [(n, dict(given)["*"]) for n in free if table.kind_of(n) == "number"]
        if not found:
            raise InputError(f"{table.label} has no column of numbers for --measures")
        return found

    def _readings(self, measures: Sequence[tuple[str, float]]) -> list[Column]:
        return [
            *([Column(self.site, "id", nullable=True)] if self.site else []),
            *(Column(name, "time", nullable=True) for name in _coarse_to_fine(self.time)),
            *(Column(name, "decimal", nullable=True) for name, _ in measures),
        ]

    def prepare(self, source: Any, context: Context) -> Elements:
        table = open_table(source, context.reading, context.scratch)
        context = context.of_table(table)
        measures = self._measures(table, context)
        names, widths = zip(*measures, strict=True)
        check_types(names if self.site or len(set(names)) < len(names) else ())
        if not self.site and attribute_columns(context):
            raise InputError("a sensor that is a column has no --cost or --keep; use --costs FILE")
        columns, keys = self._readings(measures), bool(self.site) + len(self.time)
        batches = table.load([*columns, *attribute_columns(context)])
        batches = [_placed(rows, columns, keys, context) for rows in batches]
        long = LongTable.of([rows for rows in batches if len(rows)], len(columns), context)
        moments, times = _number_times(long.arrays[bool(self.site) : keys])
        owners, sites = (long.owners, len(long.ids)) if self.site else (0 * moments, 1)
        _check_shape(table.label, sites if self.site else None, len(names), times, len(moments))
        readings = [each.to_numpy(zero_copy_only=False) for each in long.arrays[keys:]]
        payload = [
            _binned_series(owners, sites, moments, times, values, width)
            for values, width in zip(readings, widths, strict=False)
        ]
        said = f"Read {len(moments):,} rows: {listed(names)} at {times:,} times"
        if self.site:
            types, block = names, long.block(payload, names, context)
            said += f"; {sites:,} sites from column {table.resolve(self.site)!r}."
        else:
            types, said = ("reading",), f"{said}; each of those columns is a sensor."
            block = Block(np.arange(len(names)), (pa.concat_arrays(payload),), strings(names))
        ready = gathered(EntropyOracle(types, times), block, context, table.label)
        return replace(ready, scorer=_CeilingWatch(), read=said)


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


class _CeilingWatch(Scorer):
    def score(self, job_state: JobState) -> Score:
        score, ceiling = super().score(job_state), job_state.problem.oracle.ceiling
        if score.value > _NEAR_CEILING * ceiling:
            note(
                f"The value is near {ceiling:.4g} bits, the most that this many times can "
                "show, so later picks are hard to tell apart. Use wider bins or more times"
            )
        return score


def _parse_measures(measures: Any) -> list[tuple[str, float]]:
    if hasattr(measures, "items"):
        measures = [f"{name}:{width}" for name, width in measures.items()]
    parsed = []
    for measure in measures.split(",") if isinstance(measures, str) else measures:
        name, _, width = str(measure).rpartition(":")
        try:
            valid = name.strip() and 0 < float(width) < math.inf
        except ValueError:
            valid = False
        if not valid:
            raise InputError(f"--measures needs NAME:WIDTH with a width above 0, not {measure!r}")
        parsed.append((name.strip(), float(width)))
    return parsed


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


def _binned_series(
    owners: np.ndarray,
    sites: int,
    moments: np.ndarray,
    times: int,
    values: np.ndarray,
    width: float,
) -> pa.Array:
    """For each site a bin at every time, numbered from 0, or no bins if it has no readings."""
    read = np.flatnonzero(~np.isnan(values))
    read = read[np.argsort(owners[read], kind="stable")]
    starts = owners[read].searchsorted(np.arange(sites + 1))
    series = [np.empty(0, np.int32)]
    for rows in filter(len, np.split(read, starts[1:-1])):
        counts = np.bincount(moments[rows], minlength=times)
        means = np.bincount(moments[rows], values[rows], times)[counts > 0] / counts[counts > 0]
        # 0.3 / 0.1 is a hair under 3. The hair grows with what was summed.
        sizes = np.bincount(moments[rows], np.abs(values[rows]), times)[counts > 0]
        hair = np.minimum(4 * np.finfo(float).eps * sizes / width, 0.25)
        bins = np.unique(np.floor(means / width + hair), return_inverse=True)[1].astype(np.int32)
        series.append(bins[np.maximum((counts > 0).cumsum() - 1, 0)])
    return make_lists(np.append(0, (np.diff(starts) > 0).cumsum() * times), np.concatenate(series))
