"""The picks fit the samples that chose them too well, so fresh ones measure their value."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ....engine.state import JobState
from ....engine.steps import SoloStep, Step, TaskPass
from ....oracles.blocks import Block
from ....oracles.hashing import mixes
from ....oracles.sets.cascades import Samples, Targets
from ....oracles.sets.network import Network
from ..base import Score, Scorer
from .sampling import SampleTask, StoredGraph, nodes_of

_CONFIDENCE, _Z = 0.95, 1.959964
# Among large cascades, a walk that has met a pick seeks an earlier one up to so many nodes.
_PATIENCE = 32
# Second walks may take this share of the first ones' work.
_SECOND_WALKS = 0.15
_FEWEST_HITS_FOR_RANDOM = 200


@dataclass(frozen=True)
class _Aims:
    """random: picks that the samples of the selection cannot score, if there are such."""

    picks: Targets
    random: Targets
    own_worth: float


@dataclass(frozen=True)
class _Hits:
    """first: for each pick, the samples in which it is the earliest.

    unsettled: samples with some pick, in which the earliest was not sought.
    settled: as `first`, for a random few of those.
    paired: how many of a random few samples have any pick, and how many a random one.
    """

    first: np.ndarray
    unsettled: int
    settled: np.ndarray
    paired: np.ndarray
    own_worth: float

    def __add__(self, other: "_Hits") -> "_Hits":
        names = "first", "unsettled", "settled", "paired"
        return replace(self, **{name: getattr(self, name) + getattr(other, name) for name in names})


@dataclass(frozen=True)
class _Aim(SoloStep):
    scorer: "FreshScorer"

    label = "finding the picks"

    def needed(self, job_state: JobState) -> bool:
        return self.scorer.needed(job_state)

    def run(self, job_state: JobState, read: Callable[[], Iterator[Block]]) -> JobState:
        (network, keys), picks = self.scorer.graph.get(), job_state.picks
        own, random = Targets(nodes_of(keys, picks.block.keys), picks.type_ids), Targets()
        if self.scorer.has_sentinels and (drawn := job_state.baseline):
            given = job_state.problem.included
            nodes = nodes_of(keys, np.append(given.block.keys, drawn.block.keys))
            random = Targets(nodes, np.append(given.type_ids, drawn.type_ids)).guiding(network)
        worth = len(own) if network.worth is None else float(network.worth[own.nodes].sum())
        own = own.guiding(network) if self.scorer.are_large else own
        return replace(job_state, carry=_Aims(own, random, worth))


@dataclass(frozen=True)
class FreshScorer(Scorer, TaskPass[_Hits]):
    """worth: that of all nodes. are_large: whether cascades are."""

    graph: StoredGraph
    tasks: Sequence[SampleTask]  # pyright: ignore
    worth: float
    selected_on: int
    are_large: bool
    has_sentinels: bool

    label = "scoring on fresh samples"

    def steps(self) -> list[Step]:
        return [_Aim(self), self]

    def needed(self, job_state: JobState) -> bool:
        return bool(len(job_state.picks))

    def scan(self, job_state: JobState, blocks: Iterable[Samples]) -> _Hits:
        network, aims = self.graph.get()[0], job_state.carried(_Aims)
        return self.merge(job_state, [self._hits(network, aims, each) for each in blocks])

    def _hits(self, network: Network, aims: _Aims, samples: Samples) -> _Hits:
        count, numbers = len(aims.picks), samples.numbers

        def tally(met: np.ndarray) -> np.ndarray:
            return np.bincount(met, minlength=count + 1)[:-1]

        if not self.are_large:
            first = tally(samples.meet(network, aims.picks, numbers).met)
            return _Hits(first, 0, 0 * first, np.zeros(2), aims.own_worth)
        met, visits, _ = samples.meet(network, aims.picks, numbers, _PATIENCE)
        is_open = (met > 0) & (met < count) & (visits >= _PATIENCE)
        work, paired = _SECOND_WALKS * visits.sum(), np.zeros(2)
        _, settled = _walk_some(samples, numbers[is_open], work, network, aims.picks)
        if len(aims.random):
            some, found = _walk_some(samples, numbers, work, network, aims.random, 0)
            paired += (met[some - samples.start] < count).sum(), (found < len(aims.random)).sum()
        # Each task's few stand for its own unsettled samples.
        settled = tally(settled) * (is_open.sum() / max(1, len(settled)))
        return _Hits(tally(met[~is_open]), int(is_open.sum()), settled, paired, aims.own_worth)

    def merge(self, job_state: JobState, summaries: Iterable[_Hits]) -> _Hits:
        first, *others = summaries
        return sum(others, first)

    def decide(self, job_state: JobState, summary: _Hits) -> JobState:
        return replace(job_state, carry=summary)

    def score(self, job_state: JobState) -> Score:
        total, seen = sum(task.rows for task in self.tasks), super().score(job_state)
        value, gains, interval, scored_on = 0.0, np.zeros(0), (0.0, 0.0), None
        bound, random = seen.upper_bound, seen.random_value
        # Random picks do not fit the samples that chose the others, so those can score them.
        random = random and max(random, 0) * self.worth / self.selected_on
        if len(job_state.picks):
            hits = job_state.carried(_Hits)
            count = int(hits.first.sum()) + hits.unsettled
            # Every pick reaches at least itself.
            low, high = (max(hits.own_worth, self.worth * end) for end in _wilson(count, total))
            value, scored_on = self.worth * count / total, f"{total:,} fresh samples"
            gains, interval = (hits.first + hits.settled) * self.worth / total, (low, high)
            if self.has_sentinels:
                ours, theirs = hits.paired
                random = value * theirs / ours if ours >= _FEWEST_HITS_FOR_RANDOM else None
        if bound is not None and (scored_on or job_state.problem.constraint.allows_picks):
            oracle, share = job_state.problem.oracle, _most_expected(bound) / self.selected_on
            bound = max(value, self.worth * (min(1, share) if oracle is oracle.plain else share))
        interval = min(interval[0], value), interval[1]
        sample = f"the {self.selected_on:,} samples"
        return Score(value, gains, bound, interval, _CONFIDENCE, scored_on, random, sample=sample)


def _walk_some(
    samples: Samples,
    numbers: np.ndarray,
    work: float,
    network: Network,
    picks: Targets,
    *patience: int,
) -> tuple[np.ndarray, np.ndarray]:
    """As many of these samples, at random, as the work allows; and the pick that each meets."""
    numbers = numbers[np.argsort(mixes(numbers))]
    met, done, spent = [np.empty(0, np.int32)], 0, 0
    while done < len(numbers) and spent < work:
        count = int(np.clip((work - spent) * done / max(1, spent), 8, 8 + 4 * done))
        walked = samples.meet(network, picks, numbers[done : done + count], *patience)
        met.append(walked.met)
        done, spent = done + len(walked.met), spent + int(walked.visits.sum())
    return numbers[:done], np.concatenate(met)


def _wilson(hits: int, total: int) -> tuple[float, float]:
    """The 95% interval of a share."""
    half = _Z * math.sqrt(hits * (total - hits) / total + _Z**2 / 4)
    centre, scale = hits + _Z**2 / 2, total + _Z**2
    return (centre - half) / scale, min(1.0, (centre + half) / scale)


def _most_expected(hits: float) -> float:
    """By Chernoff's bound, a count whose mean is higher falls to `hits` in under 2.5% of draws.

    The interval's lower end takes the other 2.5%, so the certified ratio holds with 95%.
    """
    half = math.log(2 / (1 - _CONFIDENCE)) / 2
    return (math.sqrt(hits + half) + math.sqrt(half)) ** 2
