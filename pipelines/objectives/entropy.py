"""`entropy`: sensor placement, from a table of readings."""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from ...engine.state import JobState
from ...formats.columns import Column, Raw, folded
from ...formats.splits import Rows
from ...formats.tables import Table, open_table
from ...oracles.arrays import make_lists
from ...oracles.entropy import EntropyOracle
from ...oracles.errors import InputError
from ..options import Names, option
from .base import Context, Elements, Objective, Score, Scorer, attribute_columns
from .gathered import LongTable, gathered, set_aside
from .limits import MOST_READINGS, check_types

logger = logging.getLogger("ksieve")

_COARSE_TO_FINE = ("year", "month", "day", "date", "hour", "minute", "second", "time")
_NEAR_CEILING = 0.9


@dataclass(frozen=True, kw_only=True)
class Entropy(Objective):
    """Picks sites, and one measure at each, whose readings have the most joint entropy, in bits.

    The input has a row for each site and time. Each measure is a type, and its readings fall into
    bins of its width. A missing reading takes the site's last one.

    \b
      ksieve select entropy air/ --site station --time date,hour \\
          --measures TEMP:2,PM2.5:25 --budget 3
    """

    site: str | None = option(None, "Column of the sites' ids.", "COL")
    time: Names = option((), "Column of times, or several from coarse to fine.", "COL[,COL...]")
    measures: Any = option(None, "Columns of readings, and their bins' widths.", "NAME:WIDTH[,...]")

    name = "entropy"

    def _check_options(self) -> None:
        if not (self.site and self.time and self.measures):
            raise InputError("entropy needs --site, --time and --measures")
        _parse_measures(self.measures)

    def table_columns(self, table: Table, context: Context) -> list[Column]:
        return [*attribute_columns(context), *self._readings()]

    def _readings(self) -> list[Column]:
        return [
            Column(self.site or "", "id", nullable=True),
            *(Column(name, "time", nullable=True) for name in _coarse_to_fine(self.time)),
            *(Column(name, "number", nullable=True) for name, _ in _parse_measures(self.measures)),
        ]

    def prepare(self, source: Any, context: Context) -> Elements:
        table = open_table(source, context.reading, context.scratch)
        context = context.of_table(table)
        names, widths = zip(*_parse_measures(self.measures), strict=True)
        types = tuple(table.resolve(name) for name in names)
        check_types(types)
        columns, keys = self._readings(), 1 + len(self.time)
        batches = table.load([*columns, *attribute_columns(context)])
        batches = [_placed(rows, columns, keys, context) for rows in batches]
        long = LongTable.of([rows for rows in batches if len(rows)], len(columns), context)
        moments, times = _number_times(long.arrays[1:keys])
        if len(long.ids) * len(types) * times > MOST_READINGS:
            raise InputError(
                f"{table.label}: {len(long.ids):,} sites, {len(types)} measures and {times:,} "
                f"times are over the limit of {MOST_READINGS:,} in all. Round the times, so that "
                "the sites share them"
            )
        logger.info("%s: %s sites, %s times", table.label, f"{len(long.ids):,}", f"{times:,}")
        readings = [each.to_numpy(zero_copy_only=False) for each in long.arrays[keys:]]
        payload = [
            _binned_series(long, moments, times, values, width)
            for values, width in zip(readings, widths, strict=False)
        ]
        block = long.block(payload, types, context)
        ready = gathered(EntropyOracle(types, times), block, context, table.label)
        return Elements(ready.oracle, ready.shards, ready.cost_per_type, scorer=_CeilingWatch())


class _CeilingWatch(Scorer):
    def score(self, job_state: JobState) -> Score:
        score, ceiling = super().score(job_state), job_state.problem.oracle.ceiling
        if score.value > _NEAR_CEILING * ceiling:
            logger.warning(
                "the value is near %.4g bits, the most that this many times can show, so later "
                "picks are hard to tell apart. Use wider bins or more times",
                ceiling,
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
    long: LongTable, moments: np.ndarray, times: int, values: np.ndarray, width: float
) -> pa.Array:
    """For each site a bin at every time, numbered from 0, or no bins if it has no readings."""
    read = np.flatnonzero(~np.isnan(values))
    read = read[np.argsort(long.owners[read], kind="stable")]
    starts = long.owners[read].searchsorted(np.arange(len(long.ids) + 1))
    series = [np.empty(0, np.int32)]
    for rows in filter(len, np.split(read, starts[1:-1])):
        counts = np.bincount(moments[rows], minlength=times)
        means = np.bincount(moments[rows], values[rows], times)[counts > 0] / counts[counts > 0]
        bins = np.unique(np.floor(means / width), return_inverse=True)[1].astype(np.int32)
        series.append(bins[np.maximum((counts > 0).cumsum() - 1, 0)])
    return make_lists(np.append(0, (np.diff(starts) > 0).cumsum() * times), np.concatenate(series))
