"""The first pass of `facility`: it counts the rows, finds their centre, and keeps a sample."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...engine.problem import Problem
from ...engine.state import JobState
from ...engine.steps import ParallelPass
from ...oracles.blocks import EMPTY, Block
from ...oracles.errors import InputError
from ...oracles.hashing import Stream, draws
from ...oracles.vectors.facility import FacilityOracle
from ...oracles.vectors.nearest import served_by
from ...oracles.vectors.points import Points
from ...oracles.vectors.space import Moments, Space
from ..objectives.limits import MOST_REFERENCE_BYTES

USUAL_ROWS, USUAL_BYTES = 20_000, 64 << 20
_YARDSTICK_ROWS, _MEASURED_ROWS = 512, 4096


@dataclass(frozen=True, eq=False)
class Survey:
    """A uniform sample of `rows` rows, in stream order: its ids and costs, and its points.

    chances: the draws that chose it, so that its lowest are a smaller sample.
    mean_weight: of all rows.
    """

    rows: int
    sample: Block
    points: Points
    chances: np.ndarray
    mean_weight: float = 1.0

    def weights(self, block: Block) -> np.ndarray:
        """How much each row counts: 1 on average."""
        return np.ones(len(block)) if block.weights is None else block.weights / self.mean_weight

    def first(self, count: int) -> np.ndarray:
        """A smaller sample's rows, in random order."""
        return np.argsort(self.chances)[:count]

    def importance(self, points: Points) -> np.ndarray:
        """About 1 on average, and more for a row that is far from most others or counts for much.

        A sample drawn by it does not pass over a small cluster.
        """
        ceiling, shortfall = self._means
        return (points.ceilings() / ceiling + self._shortfalls(points) / shortfall) / 2

    @cached_property
    def _means(self) -> tuple[float, float]:
        some = self.points.take(self.first(_MEASURED_ROWS))
        ceiling = float(some.ceilings().mean()) or 1.0
        return ceiling, max(float(self._shortfalls(some).mean()), 1e-4 * ceiling)

    def _shortfalls(self, points: Points) -> np.ndarray:
        best = served_by(points, self.points.take(self.first(_YARDSTICK_ROWS))).best
        return np.maximum(points.ceilings() - np.maximum(best, 0), 0)


class Drawn(NamedTuple):
    """Rows drawn by importance: their keys and points, and how many rows each stands for."""

    keys: np.ndarray
    points: Points
    weights: np.ndarray
    step: float


class SampledFacility(FacilityOracle):
    """Its reference is drawn from the input: the survey's sample, unless another is given.

    step: the most that a reference row which was left to chance adds to the value; None for the
        survey's sample, where that depends on the largest row of all.
    """

    def __init__(
        self,
        space: Space,
        survey: Survey,
        drawn: Drawn | None = None,
    ) -> None:
        if drawn is None:
            is_weighted = survey.sample.weights is not None
            super().__init__(
                space, survey.points, survey.weights(survey.sample) if is_weighted else None
            )
        else:
            super().__init__(space, drawn.points, drawn.weights, survey.rows)
        self.survey, self.step = survey, drawn and drawn.step

    @property
    def has_all_rows(self) -> bool:
        return self.size == self.survey.rows

    def whole_gain(self, blocks: Iterable[Block]) -> float:
        """Each row then serves itself."""
        totals = (
            self.space.points(each.payload).ceilings() @ self.survey.weights(each)
            for each in blocks
        )
        return math.fsum(totals) * self.space.unit / self.survey.rows


def sampled(problem: Problem) -> SampledFacility:
    assert isinstance(problem.oracle.plain, SampledFacility)
    return problem.oracle.plain


def bonuses(problem: Problem, block: Block) -> np.ndarray:
    """What `--score` adds for each row, as a total of products over all rows."""
    oracle = sampled(problem)
    return problem.oracle.bonuses(block) * oracle.survey.rows / oracle.space.unit


def check_size(rows: int, size: float, what: str) -> None:
    """`size` is that of one row, in float32 numbers."""
    if 4 * rows * size > MOST_REFERENCE_BYTES:
        raise InputError(
            f"{what} take {4 * rows * size / 2**30:.1f} GiB ({rows:,} × {size:,.0f}), over the "
            f"limit of {MOST_REFERENCE_BYTES / 2**30:g} GiB"
        )


@dataclass(frozen=True, eq=False)
class _Seen:
    sample: Block = EMPTY
    moments: Moments | None = None
    rows: int = 0
    weight: float = 0.0


@dataclass(frozen=True)
class TakeSurvey(ParallelPass[_Seen]):
    """Keeps the rows with the lowest seeded draws: a uniform sample, whatever the shards are."""

    metric: str
    size: int | None
    #: Their exact number, where it is known. Most rows then need never be copied.
    rows: int | None = None

    label = "surveying the rows"
    sees_excluded = True

    def needed(self, job_state: JobState) -> bool:
        return True

    def scan(self, job_state: JobState, blocks: Iterable[Block]) -> _Seen:
        def seen(block: Block) -> _Seen:
            moments = (
                Moments.of(block.payload, block.weights) if self.metric == "euclidean" else None
            )
            weight = len(block) if block.weights is None else float(block.weights.sum())
            return _Seen(replace(block, kept=None), moments, len(block), weight)

        return self.merge(job_state, map(seen, blocks))

    def merge(self, job_state: JobState, summaries: Iterable[_Seen]) -> _Seen:
        held, moments, cutoff, rows, weight = [], None, 1.0, 0, 0.0

        def chances(block: Block) -> np.ndarray:
            return draws(block.positions, job_state.problem.seed, Stream.REFERENCE)

        for seen in summaries:
            rows, weight = rows + seen.rows, weight + seen.weight
            if seen.moments:
                moments = moments + seen.moments if moments else seen.moments
            if not len(seen.sample):
                continue
            size = self._size(seen.sample)
            if self.rows:
                cutoff = min(cutoff, (size + 8 * math.sqrt(size) + 40) / self.rows)
            held.append(seen.sample)
            drawn = np.concatenate([chances(block) for block in held])
            if len(drawn) > size:
                cutoff = min(cutoff, np.partition(drawn, size - 1)[size - 1])
            for index, block in enumerate(held):
                if (chances(block) <= cutoff).mean() < 0.9:
                    held[index] = block.where(chances(block) <= cutoff)
            held = [Block.concat(held)] if len(held) > 32 else held
            held = list(filter(len, held))
        sample = Block.concat(block.where(chances(block) <= cutoff) for block in held)
        return _Seen(sample, moments, rows, weight)

    def _size(self, block: Block) -> int:
        vectors, *sparse = block.payload
        if sparse:
            return self.size or USUAL_ROWS
        width = vectors.type.list_size
        size = self.size or max(1, min(USUAL_ROWS, USUAL_BYTES // (4 * width)))
        check_size(size, width, "the reference rows")
        return size

    def decide(self, job_state: JobState, summary: _Seen) -> JobState:
        sample, problem = summary.sample, job_state.problem
        if not len(sample):
            return job_state
        if not summary.weight:
            raise InputError("all weights are 0")
        space = Space.of(self.metric, sample.payload, summary.moments)
        chances = draws(sample.positions, problem.seed, Stream.REFERENCE)
        about, points = replace(sample, payload=()), space.points(sample.payload)
        survey = Survey(summary.rows, about, points, chances, summary.weight / summary.rows)
        oracle = problem.oracle.with_plain(SampledFacility(space, survey))
        return replace(job_state, problem=replace(problem, oracle=oracle))
