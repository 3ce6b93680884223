"""`--noise`: steps that show an algorithm a noisy function, and then measure the true one."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

from ..oracles.blocks import Block
from ..oracles.noise import Noise, NoisyOracle
from .greedy import Greedy
from .problem import Problem, Selection, replay
from .steps import Progress, SoloStep, Step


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

    def run(self, progress: Progress, read: Callable[[], Iterator[Block]]) -> Progress:
        problem, picks = progress.problem, progress.picks
        noise = replace(self.noise, seed=problem.seed).favouring(picks.block.keys, picks.kinds)
        noisy = replace(problem, oracle=NoisyOracle(problem.oracle, noise))
        # What the adversary did is not the algorithm's work.
        return Progress(noisy, elements=progress.elements)


@dataclass(frozen=True)
class _RemoveNoise(SoloStep):
    """Leaves the `Noise` in `carry`."""

    keeps_guarantee: bool
    label = "scoring without noise"

    def run(self, progress: Progress, read: Callable[[], Iterator[Block]]) -> Progress:
        noisy, seen = progress.problem.oracle, progress.selection
        assert isinstance(noisy, NoisyOracle)
        problem = replace(progress.problem, oracle=noisy.truth)
        selection = replay(problem, seen.block, seen.kinds).selection() if seen else Selection()
        guarantee = progress.guarantee if self.keeps_guarantee else None
        changes = {"selection": selection, "guarantee": guarantee, "carry": noisy.model}
        return replace(progress, problem=problem, baseline=None, **changes)
