"""What an objective does for a job: it turns the user's input into elements and an oracle."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np
import pyarrow as pa

from ...algorithms.auto.passes import Auto
from ...constraints.quota import group_trait
from ...engine.state import JobState
from ...engine.steps import Shard, Step
from ...formats.columns import Column, folded
from ...formats.options import ReadOptions
from ...formats.scratch import Scratch
from ...formats.tables import Table
from ...oracles.base import BlockOracle
from ...oracles.blocks import Block
from ...oracles.errors import InputError
from ..keywords import naming_keywords
from ..options import Share, coerce_fields
from ..result import Portrait
from ..settings import Common, Goal
from .repeated_ids import FindRows


@dataclass(frozen=True)
class Context:
    """The rest of the job. A selection has a `goal`; an evaluation has the `picks` to score."""

    common: Common
    reading: ReadOptions
    scratch: Scratch
    goal: Goal | None = None
    picks: pa.Table | None = None
    #: In a user's own pipeline, where `scratch` is the launcher's alone: one that workers share.
    spool: Scratch | None = None
    #: Under --keep-all, the input's columns, once a table has been opened.
    all_columns: Sequence[str] | None = None
    #: The column of `--weight`, where each element has one.
    weight: str | None = None

    @property
    def traits(self) -> dict[str, Column]:
        """By the name that a block knows them by."""
        numbers = {"score": self.common.score, "weight": self.weight}
        traits = {n: Column(each, "decimal", "nonnegative") for n, each in numbers.items() if each}
        quotas = (column for column, _ in self.goal.quotas) if self.goal else ()
        return traits | {group_trait(name): Column(name, "id", nullable=True) for name in quotas}

    @property
    def own_traits(self) -> dict[str, Column]:
        """Those that the input itself has."""
        return self.traits if self.common.attributes is None else {}

    @property
    def kept(self) -> tuple[str, ...]:
        """The columns that travel along with the elements."""
        if not self.common.keep_all:
            return tuple(dict.fromkeys(self.common.keep))
        if self.all_columns is None:
            raise InputError("--keep-all needs a table; for a stream, name the columns with --keep")
        return tuple(self.all_columns)

    def without_sources(self) -> "Context":
        """For workers, once the side files are read. Only whether there were any is kept."""
        common, attributes = self.common, None if self.common.attributes is None else ()
        goal = self.goal and replace(self.goal, include=None, exclude=None)
        common = replace(common, costs=None, attributes=attributes)
        return replace(self, common=common, goal=goal, picks=None)

    def of_table(self, table: Table) -> "Context":
        return self if self.all_columns is not None else replace(self, all_columns=table.columns)


def attribute_columns(context: Context) -> list[Column]:
    """What every element of a table may have: its costs, its traits, and the columns to keep."""
    costs = [Column(name, "decimal", "positive") for name in context.common.cost]
    return [*costs, *context.own_traits.values(), *(Column(name, "any") for name in context.kept)]


def likely_picks(elements: Block, context: Context) -> int | None:
    """About how many of all these the job will have, if that can be told before it runs."""
    goal, costs = context.goal, elements.costs
    if goal is None:
        return len(context.picks or ()) or None
    if goal.until is not None:
        return None
    if goal.budget is None:
        return sum(most for _, most in goal.limits) or None
    if isinstance(goal.budget, Share):
        return math.ceil(goal.budget.fraction * len(elements))
    usual = float(np.median(costs)) if costs is not None and len(elements) else 1
    return math.ceil(min(goal.budget / usual, len(elements)))


@dataclass(frozen=True)
class Score:
    """A selection's worth in the user's units. `gains` has the included picks first.

    sample: what the picks were chosen on, if that was a sample.
    weights, assignments: how many rows each pick stands for, and each row's pick.
    bonus: the part of the value that is the picks' own scores.
    """

    value: float
    gains: np.ndarray
    upper_bound: float | None = None
    interval: tuple[float, float] | None = None
    confidence: float | None = None
    scored_on: str | None = None
    random_value: float | None = None
    notes: tuple[str, ...] = ()
    sample: str | None = None
    weights: np.ndarray | None = None
    assignments: pa.Table | None = None
    portrait: Portrait | None = None
    bonus: float = 0.0
    goal: float | None = None
    modes: int | None = None


class Scorer:
    """Reads the score off a finished job. This one reports what the algorithm saw."""

    def steps(self) -> list[Step]:
        """What must run after the algorithm."""
        return []

    def score(self, job_state: JobState) -> Score:
        problem = job_state.problem
        gains = job_state.picks.gains
        bound = job_state.bound
        if bound is not None and problem.included:
            bound = problem.oracle.round_bound(problem.included.value + bound)
        bound = None if bound is None else problem.oracle.offset + bound
        score = Score(problem.oracle.offset + math.fsum(gains), gains, bound)
        if job_state.baseline is None:
            return score
        random = problem.oracle.offset + problem.included.value + job_state.baseline.gain
        return replace(score, random_value=random)


def with_bonuses(scorer: Scorer, job_state: JobState) -> Score:
    """A scorer measures the objective alone, but bounds it together with what `--score` adds."""
    problem, oracle, random = job_state.problem, job_state.problem.oracle, job_state.baseline
    if oracle is oracle.plain:
        return scorer.score(job_state)
    included, selection = (
        replace(picks, gains=picks.gains - oracle.bonuses(picks.block))
        for picks in (problem.included, job_state.selection)
    )
    given, drawn = (oracle.bonuses(each.block).sum() if each else 0 for each in (included, random))
    score = scorer.score(
        replace(
            job_state,
            problem=replace(problem, included=included),
            selection=selection,
            bound=None if job_state.bound is None else job_state.bound + given,
            baseline=random and replace(random, gain=random.gain - drawn),
        )
    )
    bonuses = (
        np.append(*(oracle.bonuses(each.block) for each in (included, selection))) * oracle.unit
    )
    bonus, random = math.fsum(bonuses), score.random_value
    return replace(
        score,
        value=score.value + bonus,
        gains=score.gains + bonuses,
        interval=score.interval and (score.interval[0] + bonus, score.interval[1] + bonus),
        random_value=None if random is None else random + (given + drawn) * oracle.unit,
        bonus=bonus,
    )


#: An objective's own steps for `auto`, in place of the usual passes.
AutoSteps = Callable[[Auto], list[Step]]


@dataclass(frozen=True)
class Elements:
    """An input made ready. `before` must run first, and may replace the oracle or fill shards."""

    oracle: BlockOracle
    shards: Sequence[Shard]
    cost_per_type: bool = False
    before: Sequence[Step] = ()
    scorer: Scorer = field(default_factory=Scorer)
    #: Runs in the launcher once the job has succeeded, while the scratch folder is still there.
    after_job: Callable[[], None] | None = None
    auto: AutoSteps | None = None
    #: The same elements in a form that only `auto` may search. It is lent greedy, for a trial.
    for_auto: "Callable[[Callable[[Elements], JobState]], Elements] | None" = None
    #: For the result: what was taken as the ids and the payload. Some know only after the job.
    read: str | Callable[[], str] | None = None
    #: The format brings costs of its own, though the user named none.
    has_costs: bool = False
    #: Only where ids are the user's, and so may repeat.
    find_rows: FindRows | None = None

    def what_was_read(self) -> str | None:
        return self.read() if callable(self.read) else self.read


class Objective(ABC):
    """Subclasses are frozen dataclasses of options. Their docstring is their `--help`."""

    name: ClassVar[str]
    #: The values of `--layout` that mean something to it.
    layouts: ClassVar[tuple[str, ...]] = ()

    @naming_keywords()
    def __post_init__(self) -> None:
        coerce_fields(self)
        self._check_options()

    def _check_options(self) -> None:  # noqa: B027
        """Refuses options that do not go together."""

    def bound_to(self, objective: Any) -> "Objective":
        """Lets a user's own objective learn what the user named."""
        return self

    def context_for(self, context: Context) -> Context:
        """With any traits that its own options ask for."""
        return context

    @property
    def title(self) -> str:
        return self.name

    @property
    def identity(self) -> Any:
        """What tells it from other objectives, besides its options."""
        return self.name

    @abstractmethod
    def prepare(self, source: Any, context: Context) -> Elements: ...

    @abstractmethod
    def table_columns(self, table: Table, context: Context) -> list[Column]:
        """All that `prepare` reads of a table, so that a part of it can be prepared on its own."""


def find_type(types: Sequence[str], name: str, where: str) -> int:
    """Finds a type exactly or, as for columns, whatever its case."""
    found = [index for index, each in enumerate(types) if each == name]
    found = found or [index for index, each in enumerate(types) if folded(each) == folded(name)]
    if len(found) != 1:
        listed = ", ".join(map(repr, types[:30]))
        raise InputError(f"{where}: there is no type {name!r}; the types are {listed}")
    return found[0]


def find_types(types: Sequence[str], names: Any, where: str) -> np.ndarray:
    encoded = names.combine_chunks().dictionary_encode()
    known = [find_type(types, name, where) for name in encoded.dictionary.to_pylist()]
    return np.array(known, np.int64)[encoded.indices.to_numpy()]
