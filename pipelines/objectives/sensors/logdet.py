"""`logdet`: sensors that tell the most of a field, or vectors that differ the most."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa

from ....engine.state import JobState
from ....formats.columns import Column
from ....formats.notes import note
from ....formats.tables import Table, open_table
from ....oracles.arrays import make_vectors, strings, to_matrix, to_numpy
from ....oracles.blocks import Block
from ....oracles.errors import InputError
from ....oracles.vectors.logdet import LogDetOracle
from ...options import Names, option, require
from ...output.words import counted
from ..base import Context, Elements, Score, Scorer, likely_picks
from ..gathered import elements_of, with_side_tables
from ..limits import MOST_READINGS
from ..rows import Design
from ..vectors import VectorObjective, vector_payload
from .modes import filled, scaled_loadings
from .readings import ReadingColumns, parse_measures


@dataclass(frozen=True, kw_only=True)
class LogDet(VectorObjective):
    """Picks the sensors that carry the most information, in bits, or the most diverse vectors.

    The value is half of log2 det(I + K) over the picks. For vectors, K is their cosines. For
    sensors it is their covariance in the leading principal components, scaled by each sensor's
    variance outside those. Sensors come as readings, as for entropy but without widths, or as a
    matrix with a row for each snapshot.

    \b
      ksieve select logdet air/ --site station --time date,hour --measures TEMP,O3 --budget 5
      ksieve select logdet frames.npy --snapshots --budget 50
      ksieve select logdet embeddings.parquet --vector embedding --budget 100
    """

    site: str | None = option(None, "For readings: column of the sites' ids.", "COL")
    time: Names = option((), "For readings: column of times, or several.", "COL[,COL...]")
    measures: Any = option(
        None, "For readings: their columns. Default: *, all numbers.", "NAME[,...]"
    )
    snapshots: bool = option(False, "Each row is a snapshot, and each of its numbers a sensor.")
    modes: int | None = option(None, "For sensors: the components. Default: one a pick.", "N")

    name = "logdet"

    def _check_options(self) -> None:
        super()._check_options()
        require(self.modes is None or self.modes >= 1, "modes", "at least 1", self.modes)
        if (self.site or self.measures) and not self.time:
            raise InputError("readings need --time; for a matrix without times, give --snapshots")
        if self.time and (self.snapshots or self.vector or self.columns):
            raise InputError("with --time, name the readings' columns with --measures alone")
        if self.takes_modes and self.id:
            raise InputError("--id names rows; a sensor's id is its --site or its column")

    @property
    def takes_modes(self) -> bool:
        return bool(self.time or self.snapshots or self.modes)

    @property
    def stands_alone(self) -> bool:
        return not self.takes_modes

    @property
    def _readings(self) -> ReadingColumns:
        return ReadingColumns(self.site, self.time, parse_measures(self.measures or "*", False))

    def table_columns(self, table: Table, context: Context) -> list[Column]:
        if self.time:
            return self._readings.table_columns(table, context)
        return super().table_columns(table, context)

    def describe(self, table: Table, context: Context) -> None:
        super().describe(table, context)
        if not (self.takes_modes or self.vector or self.id):
            note("The rows are the candidates. If the columns are sensors, give --snapshots.")

    def design(self, table: Table | None, context: Context) -> Design:
        return Design(LogDetOracle(("row",), by_cosine=True), vector_payload)

    def prepare(self, source: Any, context: Context) -> Elements:
        if not self.takes_modes:
            return super().prepare(source, context)
        table = open_table(
            source, context.reading, context.scratch, "table" if self.time else self.expects
        )
        context = context.of_table(table)
        types, block, series, said = (self._from_readings if self.time else self._from_snapshots)(
            table, context
        )
        if len(series) < 3:
            raise InputError(
                f"{table.label} has {counted(len(series), 'time')}; a covariance needs 3"
            )
        block, count = (
            with_side_tables(block, types, context, table.label),
            series.shape[1] // len(types),
        )
        loadings = scaled_loadings(series, self.modes, likely_picks(block, context))
        modes = loadings.shape[1]
        if self.modes and modes < self.modes:
            note(f"The readings allow only {counted(modes, 'mode')}, not {self.modes:,}.")
        by_type = loadings.reshape(len(types), count, modes)
        block = replace(
            block, payload=tuple(make_vectors(each[block.positions]) for each in by_type)
        )
        elements = elements_of(LogDetOracle(types, by_cosine=False), block, context)
        return replace(elements, scorer=_NamingModes(modes), read=said)

    def _from_readings(self, table: Table, context: Context) -> tuple[Any, Block, np.ndarray, str]:
        """Measures come in different units, so each is scaled by its spread over all sites."""
        readings = self._readings.read(table, context)
        measures = []
        for values in readings.values:
            series = np.zeros((readings.times, readings.sites))
            for site, means, _, places in readings.series(values):
                series[:, site] = (own := means[places]) - own.mean()
            spread = math.sqrt(np.square(series).sum() / max(1, series.any(0).sum()))
            measures.append(series / (spread or 1) if self.site else series)
        return readings.types, readings.block(None, context), np.hstack(measures), readings.said

    def _from_snapshots(self, table: Table, context: Context) -> tuple[Any, Block, np.ndarray, str]:
        if context.common.cost or context.common.keep or context.common.keep_all:
            raise InputError("a sensor that is a column has no --cost or --keep; use --costs FILE")
        context = replace(context, common=replace(context.common, attributes=()))
        columns = [
            replace(each, nullable=each.kind == "number")
            for each in self.columns_of(table, context)
        ]
        self.describe(table, context)
        parts = []
        for rows in table.load(columns):
            is_wide = columns[0].kind == "number"
            parts.append(
                np.column_stack([to_numpy(each, np.nan) for each in rows.arrays])
                if is_wide
                else to_matrix(rows.arrays[0])
            )
            if sum(part.size for part in parts) > MOST_READINGS:
                raise InputError(f"{table.label} is over the limit of {MOST_READINGS:,} readings")
        series = (
            np.concatenate(parts) if len(parts) > 1 else parts[0] if parts else np.empty((0, 0))
        )
        names: pa.Array | None = None
        if columns[0].kind == "number":
            series = filled(series)
            is_named = not table.parts[0].is_headerless
            names = strings([table.resolve(each.name) for each in columns]) if is_named else None
        ids = "the columns' numbers, from 0" if names is None else "the columns' names"
        shape = f"{counted(len(series), 'snapshot')} of {counted(series.shape[1], 'sensor')}"
        said = f"Read {shape}; ids from {ids}."
        return ("reading",), Block(np.arange(series.shape[1]), (), names), series, said


@dataclass(frozen=True)
class _NamingModes(Scorer):
    modes: int

    def score(self, job_state: JobState) -> Score:
        scored_on = counted(self.modes, "mode")
        return replace(super().score(job_state), modes=self.modes, scored_on=scored_on)
