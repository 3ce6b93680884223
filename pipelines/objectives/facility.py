"""`facility`: how well the picks stand for the reference rows, and where those come from."""

import numbers
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from ...formats.tables import Table, open_table
from ...oracles.blocks import Block
from ...oracles.errors import InputError
from ...oracles.vectors.facility import FacilityOracle
from ...oracles.vectors.points import unit_points
from ...oracles.vectors.space import Space
from ..facility.scoring import AllRowsScorer, GivenReferenceScorer
from ..facility.steps import AutoOnAllRows
from ..facility.survey import TakeSurvey, check_size
from ..options import option, require
from .base import Context, Elements
from .rows import Design
from .vectors import VectorObjective, vector_payload


@dataclass(frozen=True, kw_only=True)
class Facility(VectorObjective):
    """Picks the vectors, dense or sparse, that best stand for all the others.

    The value is the mean, over all rows, of the similarity to the nearest pick.

    \b
      ksieve select facility embeddings.parquet --id doc --vector embedding --budget 10%
    """

    metric: Literal["cosine", "euclidean"] = option("cosine", "The similarity.")
    reference: Any = option(
        None, "Choose on a sample of N rows, or serve the rows of a file instead.", "N|FILE"
    )
    assign: bool = option(False, "Give each row its nearest pick, and each pick a weight.")

    name = "facility"
    takes_sparse = True

    def _check_options(self) -> None:
        super()._check_options()
        size = self.reference_size
        require(size is None or size >= 1, "reference", "at least 1", size)

    @property
    def reference_size(self) -> int | None:
        given = self.reference
        is_text = isinstance(given, str) and given.removeprefix("-").isdecimal()
        return int(given) if is_text or isinstance(given, numbers.Integral) else None

    def prepare(self, source: Any, context: Context) -> Elements:
        elements = super().prepare(source, context)
        rows = sum(shard.rows for shard in elements.shards)
        if not elements.before:
            return elements
        size = self.reference_size and min(self.reference_size, rows)
        survey = TakeSurvey(self.metric, size, None if context.reading.skip_bad_rows else rows)
        auto = elements.auto and AutoOnAllRows(context.scratch, self.assign, rows)
        return replace(elements, before=[survey], auto=auto)

    def design(self, table: Table | None, context: Context) -> Design:
        if self.reference is not None and not self.reference_size:
            scorer = GivenReferenceScorer(self.assign)
            return Design(self._given_reference(table, context), vector_payload, scorer=scorer)
        unready = FacilityOracle(Space("cosine", 1), unit_points(np.empty((0, 1))))
        auto = None if self.reference_size else AutoOnAllRows(context.spool, self.assign)
        survey, scorer = TakeSurvey(self.metric, self.reference_size), AllRowsScorer(self.assign)
        return Design(unready, vector_payload, [survey], scorer, auto)

    def _given_reference(self, table: Table | None, context: Context) -> FacilityOracle:
        own = open_table(self.reference, context.reading, context.scratch, "vectors")
        plain = replace(context, common=replace(context.common, cost=(), keep=()))
        is_bare = own.columns in (
            ["vector"],
            ["id", "vector"],
        )  # A matrix has no names to match the input's.
        finder = Facility() if is_bare else replace(self, id=None)
        named = self.columns_of(table, context) if table and not is_bare else None
        batches = own.load(named or finder.columns_of(own, plain))
        if not batches:
            raise InputError(f"{own.label} has no reference rows")
        rows = Block.concat(
            Block(each.numbers, vector_payload(each.arrays, (), {})) for each in batches
        )
        space = Space.of(self.metric, rows.payload)
        check_size(len(rows), space.width or rows.nbytes / len(rows) / 4, "the reference rows")
        return FacilityOracle(space, space.points(rows.payload))
