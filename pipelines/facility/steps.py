"""The steps of `auto` for `facility`. Each finds out from the survey whether it is needed."""

from dataclasses import dataclass

from ...algorithms.auto.passes import Auto
from ...engine.state import JobState
from ...engine.steps import Step
from ...formats.scratch import Scratch
from . import method
from .coverage import Measured, OnSample
from .deal import Deal, LayOutCells, Pack
from .fetch import Fetch
from .measure import Audit, Measure
from .prices import Price
from .sample import DrawReference, FetchSeeds, MovePicks, SumServed
from .search import Search
from .solve import Choose, Improve

_REFINING_ROUNDS, _FEW_FOR_THE_OPTIMUM = 2, 5_000


@dataclass(frozen=True)
class AutoOnAllRows:
    """scratch: None if the workers share no folder. rows: about how many, where that is known."""

    scratch: Scratch | None
    assigns: bool
    rows: int | None = None

    def __call__(self, auto: Auto) -> list[Step]:
        # Beam spends time even on a step that is not needed.
        few = _FEW_FOR_THE_OPTIMUM if auto.target == 1 else method.FEW_CANDIDATES
        if self.rows is not None and self.rows <= few:
            return auto.steps_if(None)
        steps: list[Step] = []
        can_spool = self.scratch is not None
        if self.scratch is not None:
            steps += [LayOutCells(self.scratch), Deal(), Pack(), Search(), Choose()]
            steps += [Improve(), Price(auto.target), Measure(self.assigns), Audit(), Fetch()]
        steps += [DrawReference(can_spool), FetchSeeds(), *auto.steps_if(_is_open)]
        return steps + [SumServed(can_spool), MovePicks()] * min(
            _REFINING_ROUNDS, auto.searches - 1
        )


def _is_open(job_state: JobState) -> bool:
    return not isinstance(job_state.carry, Measured | OnSample)
