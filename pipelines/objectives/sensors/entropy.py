"""`entropy`: sensor placement, from a table of readings."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa

from ....engine.state import JobState
from ....formats.columns import Column
from ....formats.notes import note
from ....formats.tables import Table, open_table
from ....oracles.arrays import make_lists
from ....oracles.entropy import EntropyOracle
from ....oracles.errors import InputError
from ...options import Names, option
from ..base import Context, Elements, Objective, Score, Scorer
from ..gathered import gathered
from .readings import ReadingColumns, Readings, parse_measures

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
        parse_measures(self.measures)

    @property
    def _readings(self) -> ReadingColumns:
        return ReadingColumns(self.site, self.time, parse_measures(self.measures))

    def table_columns(self, table: Table, context: Context) -> list[Column]:
        return self._readings.table_columns(table, context)

    def prepare(self, source: Any, context: Context) -> Elements:
        table = open_table(source, context.reading, context.scratch)
        context = context.of_table(table)
        readings = self._readings.read(table, context)
        measures = zip(readings.values, readings.widths, strict=True)
        block = readings.block([_binned_series(readings, *each) for each in measures], context)
        ready = gathered(EntropyOracle(readings.types, readings.times), block, context, table.label)
        return replace(ready, scorer=_CeilingWatch(), read=readings.said)


class _CeilingWatch(Scorer):
    def score(self, job_state: JobState) -> Score:
        score, ceiling = super().score(job_state), job_state.problem.oracle.plain.ceiling
        if score.value > _NEAR_CEILING * ceiling:
            note(
                f"The value is near {ceiling:.4g} bits, the most that this many times can "
                "show, so later picks are hard to tell apart. Use wider bins or more times, or the "
                "objective logdet"
            )
        return score


def _binned_series(readings: Readings, values: np.ndarray, width: float) -> pa.Array:
    """For each site a bin at every time, numbered from 0, or no bins if it has no readings."""
    series, lengths = [np.empty(0, np.int32)], np.zeros(readings.sites, np.int64)
    for site, means, sizes, places in readings.series(values):
        # 0.3 / 0.1 is a hair under 3. The hair grows with what was summed.
        hair = np.minimum(4 * np.finfo(float).eps * sizes / width, 0.25)
        bins = np.unique(np.floor(means / width + hair), return_inverse=True)[1].astype(np.int32)
        series.append(bins[places])
        lengths[site] = readings.times
    return make_lists(np.append(0, lengths.cumsum()), np.concatenate(series))
