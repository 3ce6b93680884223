"""What an objective does for a job: it turns the user's input into elements and an oracle."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np
import pyarrow as pa

from ...algorithms.auto.passes import Auto
from ...engine.state import JobState
from ...engine.steps import Shard, Step
from ...formats.columns import Column, folded
from ...formats.options import ReadOptions
from ...formats.scratch import Scratch
from ...formats.tables import Table
from ...oracles.base import BlockOracle
from ...oracles.errors import InputError
from ..keywords import naming_keywords
from ..options import coerce_fields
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

    @property
    def kept(self) -> tuple[str, ...]:
        """The columns that travel along with the elements."""
        if not self.common.keep_all:
            return tuple(dict.fromkeys(self.common.keep))
        if self.all_columns is None:
            raise InputError("--keep-all needs a table; for a stream, name the columns with --keep")
        return tuple(self.all_columns)

    def of_table(self, table: Table) -> "Context":
        return self if self.all_columns is not None else replace(self, all_columns=table.columns)


def attribute_columns(context: Context) -> list[Column]:
    """What every element of a table may have: its costs, then the columns to keep."""
    costs = [Column(name, "decimal", "positive") for name in context.common.cost]
    return [*costs, *(Column(name, "any") for name in context.kept)]


@dataclass(frozen=True)
class Score:
    """A selection's worth in the user's units. `gains` has the included picks first.

    sample: what the picks were chosen on, if that was a sample.
    weights, assignments: how many rows each pick stands for, and each row's pick.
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
    #: For the result: what was taken as the ids and the payload.
    read: str | None = None
    #: The format brings costs of its own, though the user named none.
    has_costs: bool = False
    #: Only where ids are the user's, and so may repeat.
    find_rows: FindRows | None = None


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
