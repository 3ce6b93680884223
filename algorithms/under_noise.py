"""`--noise`: steps that show an algorithm a noisy function, and then measure the true one."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

from ..engine.candidate import replay
from ..engine.problem import Problem, Selection
from ..engine.state import JobState
from ..engine.steps import SoloStep, Step
from ..oracles.blocks import Block
from ..oracles.noise import Noise, NoisyOracle
from .greedy.classic import Greedy


def under_noise(
    noise: Noise, problem: Problem, steps: Sequence[Step], keeps_guarantee: bool
) -> list[Step]:
    """The adversary first runs greedy on the true function, to know which selection to favour."""
    first = Greedy().steps(problem) if noise.generation == "adversarial" else []
    return [*first, _AddNoise(noise), *steps, _RemoveNoise(keeps_guarantee)]


@dataclass(frozen=True)
class _AddNoise(SoloStep):
    noise: Noise
    label = "adding noise"

    def run(self, job_state: JobState, read: Callable[[], Iterator[Block]]) -> JobState:
        problem, picks = job_state.problem, job_state.picks
        noise = replace(self.noise, seed=problem.seed).favouring(picks.block.keys, picks.type_ids)
        noisy = replace(problem, oracle=NoisyOracle(problem.oracle, noise))
        # What the adversary did is not the algorithm's work.
        return JobState(noisy, elements=job_state.elements, notes=job_state.notes)


@dataclass(frozen=True)
class _RemoveNoise(SoloStep):
    """Leaves the `Noise` in `carry`."""

    keeps_guarantee: bool
    label = "scoring without noise"

    def run(self, job_state: JobState, read: Callable[[], Iterator[Block]]) -> JobState:
        noisy, seen = job_state.problem.oracle, job_state.selection
        assert isinstance(noisy, NoisyOracle)
        problem = replace(job_state.problem, oracle=noisy.truth)
        selection = replay(problem, seen.block, seen.type_ids).selection() if seen else Selection()
        guarantee = job_state.guarantee if self.keeps_guarantee else None
        changes = {"selection": selection, "guarantee": guarantee, "carry": noisy.model}
        return replace(job_state, problem=problem, baseline=None, **changes)
