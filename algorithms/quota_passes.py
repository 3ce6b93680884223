"""`--quota`: a pass that counts the groups and sets their numbers, and one that tries the least."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ..constraints.constraint import Constraint
from ..constraints.least_numbers import least_selection
from ..constraints.quota import Quota, apportioned, group_name, sums_before
from ..engine.state import JobState
from ..engine.steps import ParallelPass
from ..oracles.arrays import strings, to_arrow
from ..oracles.blocks import EMPTY, Block
from ..oracles.errors import InputError
from ..oracles.hashing import codes, pair_codes

MOST_GROUPS = 2_000_000
EVEN, PROPORTIONAL = "even", "proportional"


class GivenQuota(NamedTuple):
    """The values that a file lists, as text, with their numbers."""

    label: str
    values: pa.Array
    most: np.ndarray
    least: np.ndarray


#: One limit for all groups, `EVEN`, `PROPORTIONAL`, or each group's own numbers.
Rule = int | str | GivenQuota


class _Groups(NamedTuple):
    """In order of key: each group's value, its rows that may be picked, and their cost."""

    keys: np.ndarray
    values: pa.Array
    sizes: np.ndarray
    costs: np.ndarray

    def distinct(self, column: str) -> "_Groups":
        keys, first, same = np.unique(self.keys, return_index=True, return_inverse=True)
        if len(keys) > MOST_GROUPS:
            raise InputError(f"--quota: {column!r} has more than {MOST_GROUPS:,} values, the limit")
        sizes, costs = (np.bincount(same, each, len(keys)) for each in (self.sizes, self.costs))
        return _Groups(keys, self.values.take(to_arrow(first)), sizes.astype(np.int64), costs)

    def joined(self, later: "_Groups") -> "_Groups":
        keys, sizes, costs = (np.append(self[at], later[at]) for at in (0, 2, 3))  # pyright: ignore
        return _Groups(keys, pa.concat_arrays([self.values, later.values]), sizes, costs)


@dataclass(frozen=True, eq=False)
class CountGroups(ParallelPass[list[_Groups]]):
    """holds_least: whether even and proportional shares are least numbers too."""

    rules: Sequence[Rule]
    holds_least: bool

    label = "counting the groups"
    sees_excluded = True

    def needed(self, job_state: JobState) -> bool:
        return True

    def scan(self, job_state: JobState, blocks: Iterable[Block]) -> list[_Groups]:
        problem = job_state.problem

        def groups(block: Block) -> list[_Groups]:
            is_open = ~np.isin(block.keys, problem.excluded)
            costs = problem.constraint.costs(block).mean(1) * is_open
            traits = (block.trait(quota.trait) for quota in problem.constraint.quotas)
            return [_Groups(codes(values), values, is_open, costs) for values in traits]

        return self.merge(job_state, map(groups, blocks))

    def merge(self, job_state: JobState, summaries: Iterable[list[_Groups]]) -> list[_Groups]:
        quotas, none = job_state.problem.constraint.quotas, EMPTY.positions
        total = [_Groups(none, strings([]), none, none)] * len(quotas)
        for later in summaries:
            both = zip(total, later, quotas, strict=True)
            total = [first.joined(second).distinct(quota.column) for first, second, quota in both]
        return total

    def decide(self, job_state: JobState, summary: list[_Groups]) -> JobState:
        constraint, notes = job_state.problem.constraint, []
        given = zip(constraint.quotas, self.rules, summary, strict=True)
        quotas = [self._numbers(constraint, *each) for each in given]
        if constraint.budget == math.inf:
            total = min(quota.most.sum(dtype=float) for quota in quotas)
            constraint = replace(constraint, budget=int(min(total, constraint.most_picks, 2**53)))
        for quota, groups in zip(quotas, summary, strict=True):
            _check_least(constraint, quota, groups)
            notes += [_in_words(quota, groups)] if len(quota.keys) else []
        quotas = [replace(quota, most=np.minimum(quota.most, quota.sizes)) for quota in quotas]
        problem = replace(job_state.problem, constraint=replace(constraint, quotas=tuple(quotas)))
        return replace(job_state, problem=problem, notes=(*job_state.notes, *notes))

    def _numbers(self, constraint: Constraint, quota: Quota, rule: Rule, groups: _Groups) -> Quota:
        least = np.zeros(len(groups.keys), np.int64)
        if isinstance(rule, GivenQuota):
            least, most = _listed(quota.column, rule, groups)
        elif isinstance(rule, int):
            most = least + rule
        else:
            picks = constraint.most_picks
            if constraint.costed and (cost := groups.costs.sum()):
                picks = min(picks, math.ceil(constraint.budget * groups.sizes.sum() / cost))
            lower, most = apportioned(int(picks), groups.sizes, rule == EVEN)
            least = lower if self.holds_least else least
        return Quota(quota.column, groups.keys, most, least, groups.sizes)


def _listed(column: str, given: GivenQuota, groups: _Groups) -> tuple[np.ndarray, np.ndarray]:
    keys = codes(given.values)
    if len(lacking := np.flatnonzero(~np.isin(groups.keys, keys))):
        others = f", nor for {len(lacking) - 1:,} more values" * (len(lacking) > 1)
        name = group_name(column, groups.values[int(lacking[0])].as_py())
        raise InputError(f"{given.label} has no limit for {name}{others}. A limit may be 0")
    for row in np.flatnonzero((given.least > 0) & ~np.isin(keys, groups.keys))[:1].tolist():
        name = group_name(column, given.values[row].as_py())
        raise InputError(
            f"{given.label} asks for at least {given.least[row]:,} with {name}, and there is none"
        )
    order = np.argsort(keys)
    rows = order[keys[order].searchsorted(groups.keys)]
    return given.least[rows], given.most[rows]


def _check_least(constraint: Constraint, quota: Quota, groups: _Groups) -> None:
    def name(group: int) -> str:
        return group_name(quota.column, groups.values[group].as_py())

    for group in np.flatnonzero(quota.least > quota.sizes)[:1].tolist():
        raise InputError(
            f"the quota asks for at least {quota.least[group]:,} with {name(group)}, but only "
            f"{quota.sizes[group]:,} can be picked"
        )
    if quota.least.sum() > constraint.most_picks:
        raise InputError(
            f"the least numbers for {quota.column!r} add up to {quota.least.sum():,}, but there is "
            f"room for {constraint.most_picks:,.0f} picks; the highest is {quota.least.max():,}, "
            f"for {name(int(quota.least.argmax()))}"
        )


def _in_words(quota: Quota, groups: _Groups) -> str:
    def span(numbers: np.ndarray) -> str:
        low, high = numbers.min(), numbers.max()
        return f"{low:,}" if low == high else f"{low:,} to {high:,}"

    numbers = f"at most {span(quota.most)}"
    if quota.least.any():
        is_fixed = np.array_equal(quota.least, quota.most)
        numbers = span(quota.most) if is_fixed else f"at least {span(quota.least)} and {numbers}"
    empty = ", the empty one among them" * bool(np.isin(codes(strings([""])), groups.keys)[0])
    values = f"{len(quota.keys):,} value{'s' * (len(quota.keys) > 1)}"
    return f"Picks for each value of {quota.column!r}: {numbers}. It has {values}{empty}."


class FindFallback(ParallelPass[Block]):
    """Keeps the cheapest rows of each combination of groups, and finds a feasible few of them."""

    label = "trying the least numbers"

    def needed(self, job_state: JobState) -> bool:
        return job_state.problem.constraint.has_least

    def scan(self, job_state: JobState, blocks: Iterable[Block]) -> Block:
        return self.merge(job_state, (replace(each, payload=(), kept=None) for each in blocks))

    def merge(self, job_state: JobState, summaries: Iterable[Block]) -> Block:
        held = EMPTY
        for block in filter(len, summaries):
            held = _cheapest(job_state.problem.constraint, Block.concat([held, block]))
        return held

    def decide(self, job_state: JobState, summary: Block) -> JobState:
        problem = job_state.problem
        pairs = least_selection(problem.constraint, summary)
        fallback = problem.selection(Block(summary.positions, ()), pairs, np.zeros(len(pairs)))
        return replace(job_state, problem=replace(problem, fallback=fallback))


def _cheapest(constraint: Constraint, block: Block) -> Block:
    cells, needs = np.zeros((2, len(block)), np.int64)
    for quota in constraint.quotas:
        groups = quota.groups(block)
        cells = np.unique(cells * len(quota.keys) + groups, return_inverse=True)[1]
        needs = np.maximum(needs, quota.least[groups])
    kept, twins = np.zeros(len(block), bool), pair_codes(cells, block.keys)
    for costs in constraint.costs(block).T[: None if constraint.cost_per_type else 1]:
        order = np.argsort(costs, kind="stable")
        if block.ids is not None:
            order = order[np.sort(np.unique(twins[order], return_index=True)[1])]
        # Some more, since another group may need a row with the same id.
        spare = 1 if block.ids is None else 2
        kept[order[sums_before(cells[order]) < spare * needs[order]]] = True
    return block.where(kept)
