"""Which rows `auto` serves while it chooses, and how. It follows from the rows for each pick."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...constraints.constraint import Constraint
from ...engine.problem import Problem
from ...oracles.blocks import Block
from ...oracles.vectors.points import Points
from .survey import USUAL_BYTES, SampledFacility, sampled

#: So few candidates are simply held.
FEW_CANDIDATES = 1_000
#: With more rows than this for each pick, lists grow long: past `USUAL_ENTRIES`, too long.
MANY_ROWS_A_PICK, USUAL_ENTRIES = 128, 45_000_000
#: A sample must have this many rows for each pick, or the picks fit the sample itself.
SAMPLED_ROWS_A_PICK = 64
#: Multiply-adds that a pass of all candidates against the reference may take, to serve more rows.
USUAL_PASS = 6e11
_SAMPLED_ENTRIES, _CANDIDATES_A_PICK, _MOST_STRETCH = 10_000_000, 16, 4


@dataclass(frozen=True)
class Method:
    """served: about how many rows, or all. On lists, the others are no candidates either.

    neighbours: the length of a row's list; 0 for the usual passes with a pool, in which every
        candidate meets every served row.
    """

    rows: int
    candidates: float
    picks: float
    served: int
    neighbours: int

    @property
    def serves_all(self) -> bool:
        return self.served >= self.rows

    def chances(self, problem: Problem, block: Block, points: Points) -> np.ndarray:
        """Of each of these rows to be served."""
        if self.serves_all:
            return np.ones(len(points))
        survey = sampled(problem).survey
        importance = survey.importance(points) * survey.weights(block)
        chances = (importance * self.served / self.rows).clip(1e-9, 1)
        return (
            np.maximum(chances, self._chances_as_candidates(problem, block))
            if self.neighbours
            else chances
        )

    def _chances_as_candidates(self, problem: Problem, block: Block) -> np.ndarray:
        """On lists, a row that is not served cannot be picked, so some must be more likely."""
        given = problem.included.block.positions, problem.fallback.block.positions
        chances = np.isin(block.positions, np.concatenate(given)).astype(float)
        for quota in problem.constraint.quotas:
            wanted = _CANDIDATES_A_PICK * quota.least / np.maximum(quota.sizes, 1)
            chances = np.maximum(chances, wanted[quota.groups(block)].clip(0, 1))
        if problem.oracle.weight:
            share = min(1, _CANDIDATES_A_PICK * self.picks / self.rows)
            chances[
                block.scores > np.quantile(sampled(problem).survey.sample.scores, 1 - share)
            ] = 1
        return chances

    @classmethod
    def of(cls, problem: Problem, can_spool: bool) -> "Method | None":
        """None if there are no rows."""
        oracle, constraint = problem.oracle.plain, problem.constraint
        if not isinstance(oracle, SampledFacility):
            return None
        survey, included = oracle.survey, len(problem.included)
        rows, sample = survey.rows, survey.sample
        costs = constraint.costs(sample)[may_pick(problem, sample)]
        eligible = len(costs) * rows / len(sample)
        picks = constraint.budget / costs.mean() if constraint.costed and len(costs) else math.inf
        picks = max(1, min(picks, constraint.most_picks, eligible) + included)
        ratio = _under_quotas(constraint, (eligible + included) / picks)
        held = USUAL_BYTES * len(sample) // survey.points.nbytes
        affordable = max(len(sample), int(min(held, USUAL_PASS / rows / survey.points.work)))
        method = cls(rows, eligible + included, picks, rows, _list_length(ratio))
        on_pool = replace(method, served=min(affordable, rows), neighbours=0)
        is_short = ratio <= MANY_ROWS_A_PICK
        if not can_spool or eligible <= FEW_CANDIDATES or (rows == len(sample) and not is_short):
            return on_pool
        if is_short or rows * method.neighbours <= USUAL_ENTRIES:
            return method
        if affordable >= min(rows, SAMPLED_ROWS_A_PICK * picks):
            return on_pool
        share = max(SAMPLED_ROWS_A_PICK / ratio, math.sqrt(_SAMPLED_ENTRIES / rows / ratio))
        served = min(math.ceil(share * rows), rows - 1)
        return cls(rows, share * method.candidates, picks, served, _list_length(share * ratio))


def _under_quotas(constraint: Constraint, ratio: float) -> float:
    """A row in a group with few picks for its size may be far from any."""
    ratios = [ratio]
    for quota in constraint.quotas:
        sizes, most = quota.sizes[quota.most > 0], quota.most[quota.most > 0]
        ratios += [np.average(np.maximum(sizes / most, ratio), weights=sizes)] if len(most) else []
    return float(min(max(ratios), _MOST_STRETCH * ratio))


def _list_length(rows_a_pick: float) -> int:
    """So that a list usually holds a pick, and two or more where picks are many."""
    return math.ceil(rows_a_pick + 2 * math.sqrt(rows_a_pick) + 8)


def may_pick(problem: Problem, block: Block) -> np.ndarray:
    constraint = problem.constraint
    return constraint.fits(block)[:, 0] & ~np.isin(block.keys, problem.excluded)
