"""Where cascades are large, a sample ends at a node that is sure to be picked (Guo et al. 2020).

Such a sample then seems covered by that sentinel alone, though other nodes cover it too. So the
bound comes from passes of its own, which give the sentinels away and leave the budget whole. It
is true whichever nodes they are; a poor choice only makes it loose.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ....algorithms.auto.passes import Auto, certify_steps
from ....engine.problem import Selection
from ....engine.state import JobState
from ....engine.steps import ParallelPass, SoloStep, Step
from ....formats.scratch import Scratch
from ....oracles.arrays import make_lists
from ....oracles.blocks import Block
from ....oracles.sets.cascades import Samples, Targets, by_node
from ....oracles.sets.coverage import CoverageOracle
from ....oracles.sets.network import Network
from ...options import Share
from ...settings import Goal
from ..base import Elements
from ..gathered import has_cost_per_type
from ..shards import held_shards
from .sample_sizes import LARGE_SET
from .sampling import nodes_of

_TRIAL_ENTRIES, _FEWEST_TRIAL_SAMPLES = 1_000_000, 32
# A sentinel is met by this many of the trial's samples, and saves this share of the work left.
_FEWEST_HITS, _LEAST_SAVING = 3, 0.1
#: The most that giving the sentinels away may add to the bound, as a share of the value.
_MOST_SLACK = 0.1


def choose_sentinels(
    network: Network,
    keys: np.ndarray,
    nodes: Block,
    types: tuple[str, ...],
    trial: Samples,
    goal: Goal,
    greedy_on: Callable[[Elements], JobState],
) -> Targets:
    """From greedy's picks on the large samples of a trial, under the job's own constraints."""
    _, sizes, sets = trial.draw(network, Targets())
    is_large = sizes >= LARGE_SET
    sets = [(members[is_large[owners]], owners[is_large[owners]]) for members, owners in sets]
    lists = [by_node(each, network.nodes, 0) for each in sets]
    if goal.include is None and not goal.quotas and not isinstance(goal.budget, Share):
        nodes = nodes.where(sum(np.diff(offsets) for offsets, _ in lists)[nodes.positions] > 0)  # pyright: ignore
    # Many nodes are in all of a few samples. Of those, the best connected is in most others too.
    order = np.argsort(-network.out_degrees()[nodes.positions], kind="stable")
    block = replace(nodes, payload=tuple(make_lists(*each).take(nodes.positions) for each in lists))
    block = replace(block.take(order), positions=np.arange(len(block)))
    oracle = CoverageOracle(types, unit=network.total_worth / len(trial))
    shards = held_shards(block, Scratch.under(shared=False))
    job_state = greedy_on(Elements(oracle, shards, has_cost_per_type(block)))
    picks = job_state.picks
    if job_state.error is not None or not len(picks):
        return Targets()
    picked = nodes_of(keys, picks.block.keys)
    is_left, is_covered, chosen = is_large.copy(), np.zeros(len(trial), bool), []
    for rank, (node, topic) in enumerate(zip(picked, picks.type_ids, strict=True)):
        offsets, samples = lists[topic]
        own = samples[offsets[node] : offsets[node + 1]]
        is_covered[own], own = True, own[is_left[own]]
        left = sizes[is_left].sum() + sizes[~is_large].sum() + LARGE_SET * len(trial) / 4
        if len(own) >= _FEWEST_HITS and sizes[own].sum() >= _LEAST_SAVING * left:
            is_left[own] = False
            chosen.append(rank)
    # Each sentinel frees the budget for one more pick.
    is_open = ~np.isin(keys, job_state.problem.excluded)
    missed = (each[~is_covered[owners] & is_open[each]] for each, owners in sets)
    further = max(np.bincount(each, minlength=1).max() for each in missed)
    most = math.floor(_MOST_SLACK * is_covered.sum() / further) if further > 1 else len(chosen)
    return Targets(picked[chosen[:most]], picks.type_ids[chosen[:most]]).guiding(network)


def trial_samples(key: int, set_size: float) -> Samples:
    return Samples(key, 0, max(_FEWEST_TRIAL_SAMPLES, int(_TRIAL_ENTRIES / set_size)), 0)


def steps_with_sentinels(keys: np.ndarray, topics: np.ndarray, auto: Auto) -> list[Step]:
    return [*auto.steps_if(None), _GiveAway(keys, topics), *certify_steps(), _TakeBack(len(keys))]


@dataclass(frozen=True)
class _GiveAway(ParallelPass[Block]):
    keys: np.ndarray
    topics: np.ndarray

    label = "finding the sentinels"
    sees_excluded = True

    def scan(self, job_state: JobState, blocks: Iterable[Block]) -> Block:
        return Block.concat(block.where(np.isin(block.keys, self.keys)) for block in blocks)

    def merge(self, job_state: JobState, summaries: Iterable[Block]) -> Block:
        return Block.concat(summaries)

    def decide(self, job_state: JobState, summary: Block) -> JobState:
        problem, block = job_state.problem, summary.take(nodes_of(summary.keys, self.keys))
        gains = problem.oracle.plain.gains_in_turn(problem.start(), block, self.topics)
        included = problem.included.then(Selection(block, self.topics, gains))
        problem = replace(problem, included=included)
        return replace(job_state, problem=problem, bound=None, is_optimal=False, carry=None)


@dataclass(frozen=True)
class _TakeBack(SoloStep):
    count: int

    label = "certifying"

    def run(self, job_state: JobState, read: Callable[[], Iterator[Block]]) -> JobState:
        problem, given = job_state.problem, job_state.problem.included
        assert job_state.bound is not None
        bound = job_state.bound + math.fsum(given.gains[-self.count :])
        problem = replace(problem, included=given.first(len(given) - self.count))
        return replace(job_state, problem=problem, bound=bound)
