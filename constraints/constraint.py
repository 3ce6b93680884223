"""What makes a selection feasible: a budget on count or cost, limits on types, and quotas."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..oracles.blocks import Block
from ..oracles.errors import InputError
from .quota import Quota

# Three costs of 0.1 fit a budget of 0.3, although their floating-point sum is a hair over.
_ROUNDING = 1e-12

#: What a constraint may ask of an algorithm, each as a refusal names it.
COSTS, COSTS_PER_TYPE, LIMITS = "costs", "a cost per type", "limits on types"
SEVERAL_TYPES, QUOTAS = "several types", "quotas"
LEAST_NUMBERS = "least numbers, which even and proportional quotas have too"
_HONOURED_BY = {
    QUOTAS: "auto or greedy",
    LEAST_NUMBERS: "auto or greedy",
    LIMITS: "auto or greedy, or online for one pass",
    COSTS_PER_TYPE: "auto, or budgeted-random for one pass",
    COSTS: "auto, or budgeted for one pass",
    SEVERAL_TYPES: "auto, or dstream for one pass",
}
EVERYTHING = frozenset(_HONOURED_BY)

_UNLIMITED = 2**62


@dataclass(frozen=True)
class Limit:
    """At most `most` picks among the types with these indexes."""

    type_ids: frozenset[int]
    most: int


@dataclass(frozen=True)
class Constraint:
    """`budget` bounds the total of the blocks' costs if `costed`, else the number of picks."""

    types: int
    budget: float = math.inf
    costed: bool = False
    cost_per_type: bool = False
    limits: tuple[Limit, ...] = ()
    quotas: tuple[Quota, ...] = ()

    def check_honoured(self, by: str, honours: Collection[str]) -> None:
        """Refuses what an algorithm cannot honour, and names one that can."""
        asked = {
            QUOTAS: bool(self.quotas),
            LEAST_NUMBERS: self.has_least,
            LIMITS: bool(self.limits),
            COSTS_PER_TYPE: self.cost_per_type,
            COSTS: self.costed,
            SEVERAL_TYPES: self.types > 1,
        }
        for what, others in _HONOURED_BY.items():
            if asked[what] and what not in honours:
                raise InputError(f"{by} cannot honour {what}; use {others}")

    @property
    def is_budget_only(self) -> bool:
        return not self.limits and not self.quotas

    @property
    def budget_only(self) -> "Constraint":
        """A looser one, for any one type."""
        return Constraint(1, self.budget, True) if self.costed else Constraint(1, self.most_picks)

    @property
    def has_least(self) -> bool:
        return any(quota.least.any() for quota in self.quotas)

    @property
    def capacity(self) -> float:
        return self.budget * (1 + _ROUNDING) if self.costed else self.budget

    @property
    def caps(self) -> np.ndarray:
        """The most picks that each type can have, as far as that is known without the costs."""
        caps = np.full(self.types, math.inf if self.costed else float(self.budget))
        for limit in self.limits:
            caps[list(limit.type_ids)] = np.minimum(caps[list(limit.type_ids)], limit.most)
        return caps

    @property
    def most_picks(self) -> float:
        """A bound on the number of picks; infinite if only the costs can tell."""
        caps = self.caps
        by_group = [
            limit.most + np.delete(caps, list(limit.type_ids)).sum() for limit in self.limits
        ]
        by_group += [quota.most.sum() for quota in self.quotas]
        return float(min(math.inf if self.costed else self.budget, caps.sum(), *by_group))

    @property
    def allows_picks(self) -> bool:
        return self.budget > 0 and self.most_picks > 0

    @property
    def nested_limits(self) -> list[Limit]:
        """The limits from the smallest group up, less any that only partly overlaps another."""
        nested: list[Limit] = []
        for limit in sorted(self.limits, key=lambda limit: len(limit.type_ids)):
            if all(
                each.type_ids <= limit.type_ids or not each.type_ids & limit.type_ids
                for each in nested
            ):
                nested.append(limit)
        return nested

    def costs(self, block: Block) -> np.ndarray:
        """`[rows, types]`: how much of the budget each pair takes."""
        costs = block.costs if self.costed and block.costs is not None else 1.0
        return np.broadcast_to(costs, (len(block), self.types))

    def fits(self, block: Block) -> np.ndarray:
        """`[rows, types]`: which pairs pass no limit on their own."""
        fits = (self.costs(block) <= self.capacity) & (self.caps > 0)
        for quota in self.quotas:
            fits &= quota.most[quota.groups(block), None] > 0
        return fits

    def usable(self, scores: np.ndarray, block: Block) -> np.ndarray:
        """The scores of a block's pairs, but 0 for those that are never feasible."""
        is_plain = self.is_budget_only and not self.costed
        return scores if is_plain else np.where(self.fits(block), scores, 0.0)

    def shares(self, block: Block) -> np.ndarray:
        """`[rows, types]`: the part of the budget, or of its tightest limit, that a pair takes."""
        of_limit = 1 / np.maximum(self.caps, 1)
        if not self.costed:
            return np.broadcast_to(of_limit, (len(block), self.types))
        return np.maximum(self.costs(block) / self.budget, of_limit)

    @property
    def rival_types(self) -> list[np.ndarray]:
        """The sets of types within which any pair can stand in for another."""
        type_ids = np.arange(self.types)
        return list(type_ids[:, None]) if self.limits else [type_ids]

    def counters(self, block: Block) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Every limit on a number of picks, in the one form that the compiled searches know.

        The first array, `[pairs, layers]`, has the counters from which a pair takes 1; no counter
        is in two layers, and each quota is one of the last. The second has what each holds, and
        the third what it must give.
        """
        free, layers = len(self.limits), []
        for counter, limit in enumerate(self.limits):
            type_ids = list(limit.type_ids)
            layer = next((each for each in layers if (each[type_ids] == free).all()), None)
            if layer is None:
                layers.append(layer := np.full(self.types, free, np.int32))
            layer[type_ids] = counter
        by_type = np.array(layers, np.int32).reshape(len(layers), self.types).T
        counters = [np.tile(by_type, (len(block), 1))]
        held = [np.array([*(limit.most for limit in self.limits), _UNLIMITED], np.int64)]
        for quota in self.quotas:
            own = sum(map(len, held)) + quota.groups(block)
            counters.append(np.repeat(own, self.types)[:, None])
            held.append(quota.most)
        owed = np.concatenate([0 * held[0], *(quota.least for quota in self.quotas)])
        return np.ascontiguousarray(np.hstack(counters), np.int32), np.concatenate(held), owed

    def excess(self, block: Block, type_ids: np.ndarray, type_names: Sequence[str]) -> str | None:
        """If these picks pass a limit, which."""
        left = self.after(block, type_ids)
        if left.budget < 0:
            taken = self.budget - left.budget
            return f"these picks take {taken:g} of a budget of only {self.budget:g}"
        for limit in left.limits:
            if limit.most < 0:
                names = "+".join(type_names[type_id] for type_id in sorted(limit.type_ids))
                return f"{-limit.most} too many for the limit on {names}"
        for quota in left.quotas:
            if quota.most[group := int(quota.most.argmin())] < 0:
                return f"{-quota.most[group]} too many for the quota on {quota.name(block, group)}"
        return None

    def after(self, block: Block, type_ids: np.ndarray) -> "Constraint":
        """What is left once these rows are picked. It is negative where they are too many."""
        spent = math.fsum(self.costs(block)[np.arange(len(block)), type_ids])
        left = self.budget - spent
        limits = tuple(
            replace(limit, most=limit.most - int(np.isin(type_ids, list(limit.type_ids)).sum()))
            for limit in self.limits
        )
        budget = max(left, 0) if spent <= self.capacity else left
        quotas = tuple(quota.after(block) for quota in self.quotas)
        return replace(self, budget=budget, limits=limits, quotas=quotas)
