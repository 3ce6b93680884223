"""`facility`: how well the picks stand for the reference rows, and where those come from."""

import numbers
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from ...formats.columns import Column
from ...formats.tables import Table, open_table
from ...oracles.blocks import Block
from ...oracles.errors import InputError
from ...oracles.vectors.facility import FacilityOracle
from ...oracles.vectors.points import unit_points
from ...oracles.vectors.space import Moments, Space
from ..facility.scoring import AllRowsScorer, GivenReferenceScorer
from ..facility.steps import AutoOnAllRows
from ..facility.survey import TakeSurvey, check_size
from ..options import option, require
from .base import Context, Elements
from .precomputed import matrix_design, pair_columns, pair_elements
from .rows import Design, Payload
from .traits import traits_of
from .vectors import VectorObjective, bits_payload, vector_payload


@dataclass(frozen=True, kw_only=True)
class Facility(VectorObjective):
    """Picks the vectors, dense or sparse, that best stand for all the others.

    The value is the mean, over all rows, of the similarity to the nearest pick. With --metric
    precomputed the input is the similarities: a matrix with a row for each candidate, or one pair
    in each row (--id, --item and --similarity, and --type if there are types).

    \b
      ksieve select facility embeddings.parquet --id doc --vector embedding --budget 10%
    """

    metric: Literal["cosine", "euclidean", "tanimoto", "precomputed"] = option(
        "cosine", "The similarity. tanimoto is for bits."
    )
    reference: Any = option(
        None, "Choose on a sample of N rows, or serve the rows of a file instead.", "N|FILE"
    )
    assign: bool = option(False, "Give each row its nearest pick, and each pick a weight.")
    weight: str | None = option(None, "Column of how much each served row counts.", "COL")
    item: str | None = option(None, "For pairs: column of what is served.", "COL")
    similarity: str | None = option(None, "For pairs: column of the similarities.", "COL")
    type: str | None = option(None, "For pairs: column of the candidate's type.", "COL")
    item_weights: Any = option(
        None, "For precomputed: weights of the served, as item,weight.", "FILE"
    )

    name = "facility"
    takes_sparse = True

    def _check_options(self) -> None:
        super()._check_options()
        size = self.reference_size
        require(size is None or size >= 1, "reference", "at least 1", size)
        has_pairs = any((self.item, self.similarity, self.type))
        if not self._is_given and (has_pairs or self.item_weights is not None):
            raise InputError(
                "--item, --similarity, --type and --item-weights need --metric precomputed"
            )
        if has_pairs and not (self.id and self.item and self.similarity):
            raise InputError("pairs need --id, --item and --similarity")
        if has_pairs and (self.vector or self.columns):
            raise InputError("give --vector or --columns for a matrix, or --item for pairs")
        if self._is_given and self.reference is not None:
            raise InputError(
                "--metric precomputed names what is served, so it takes no --reference"
            )
        if self.weight and self.item_weights is not None:
            raise InputError("give --weight or --item-weights, not both")

    @property
    def _is_given(self) -> bool:
        return self.metric == "precomputed"

    @property
    def _serves_input(self) -> bool:
        return not self._is_given and (self.reference is None or bool(self.reference_size))

    @property
    def stands_alone(self) -> bool:
        return not self._is_given

    def context_for(self, context: Context) -> Context:
        return replace(context, weight=self.weight) if self._serves_input else context

    def taken_columns(self, context: Context) -> Sequence[str | None]:
        return [self.weight] if self._is_given and context.common.attributes is None else []

    def columns_of(self, table: Table, context: Context) -> list[Column]:
        return pair_columns(self) if self.item else super().columns_of(table, context)

    def describe(self, table: Table, context: Context) -> None:
        if not self.item:
            super().describe(table, context)

    @property
    def reference_size(self) -> int | None:
        given = self.reference
        is_text = isinstance(given, str) and given.removeprefix("-").isdecimal()
        return int(given) if is_text or isinstance(given, numbers.Integral) else None

    def prepare(self, source: Any, context: Context) -> Elements:
        if self.item:
            table = open_table(source, context.reading, context.scratch)
            return pair_elements(self, table, context.of_table(table))
        elements = super().prepare(source, context)
        rows = sum(shard.rows for shard in elements.shards)
        if not elements.before:
            return elements
        size = self.reference_size and min(self.reference_size, rows)
        survey = TakeSurvey(self.metric, size, None if context.reading.skip_bad_rows else rows)
        auto = elements.auto and AutoOnAllRows(context.scratch, self.assign, rows)
        return replace(elements, before=[survey], auto=auto)

    def design(self, table: Table | None, context: Context) -> Design:
        if self._is_given:
            assert table is not None
            return matrix_design(self, table, context)
        payload = bits_payload if self.metric == "tanimoto" else vector_payload
        if not self._serves_input:
            oracle = self._given_reference(table, context, payload)
            return Design(oracle, payload, scorer=GivenReferenceScorer(self.assign))
        unready = FacilityOracle(Space("cosine", 1), unit_points(np.empty((0, 1))))
        auto = None if self.reference_size else AutoOnAllRows(context.spool, self.assign)
        survey, scorer = TakeSurvey(self.metric, self.reference_size), AllRowsScorer(self.assign)
        return Design(unready, payload, [survey], scorer, auto)

    def _given_reference(
        self, table: Table | None, context: Context, payload: Payload
    ) -> FacilityOracle:
        own = open_table(self.reference, context.reading, context.scratch, "vectors")
        common = replace(
            context.common, cost=(), keep=(), score=None, score_weight=None, attributes=None
        )
        plain = replace(context, common=common, goal=None, weight=self.weight)
        # A matrix has no names to match the input's.
        is_bare = own.columns in (["vector"], ["id", "vector"])
        finder = Facility() if is_bare else replace(self, id=None)
        named = self.columns_of(table, context) if table and not is_bare else None
        columns, blocks = named or finder.columns_of(own, plain), []
        for each in own.load([*columns, *plain.traits.values()]):
            vectors = payload(each.arrays[: len(columns)], (), faults := {})
            for row, cause in faults.items():
                raise InputError(f"{each.where(row)}: {cause}")
            traits = traits_of(plain.traits, each.arrays[len(columns) :])
            blocks.append(Block(each.numbers, vectors, traits=traits))
        if not len(rows := Block.concat(blocks)):
            raise InputError(f"{own.label} has no reference rows")
        if (weights := rows.weights) is not None:
            if not weights.any():
                raise InputError(f"{own.label}: all weights are 0")
            weights = weights / weights.mean()
        moments = Moments.of(rows.payload, weights) if self.metric == "euclidean" else None
        space = Space.of(self.metric, rows.payload, moments)
        check_size(len(rows), space.width or rows.nbytes / len(rows) / 4, "the reference rows")
        return FacilityOracle(space, space.points(rows.payload), weights)
