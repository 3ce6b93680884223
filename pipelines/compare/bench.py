"""Runs many selections on one reading of the input, which it holds in memory."""

import time
import tracemalloc
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ...algorithms.base import MOST_HELD_BYTES, InMemory
from ...constraints.constraint import Constraint
from ...engine.loop import run_in_process
from ...engine.monitor import Monitor
from ...engine.problem import Problem
from ...engine.stages import Job
from ...engine.steps import JobState, TaskPass
from ...formats.side.lookups import read_picks
from ...oracles.blocks import Block
from ...oracles.errors import InputError
from ...oracles.noise import Noise
from ..goals.balance import with_balanced_weight
from ..goals.trials import checked
from ..launch import Launcher
from ..objectives.base import Context, Elements, Objective
from ..output.reporter import Reporter
from ..plan import selection_job
from ..result import Result
from ..settings import Method
from ..shuffle import shuffled


@dataclass(frozen=True)
class Trial:
    """noisy_value: under `--noise`, what the noisy function makes of the picks.

    seconds: on one thread, without reading the input or scoring on fresh samples.
    """

    result: Result
    noisy_value: float | None
    seconds: float


@dataclass(frozen=True)
class _Held:
    blocks: Sequence[Block]
    rows: int

    def read(self) -> Iterator[Block]:
        return iter(self.blocks)


class Bench:
    """An input made ready for budgets up to that of `context.goal`.

    Whatever the objective draws (weights, samples, reference rows, fresh samples) comes from the
    context's seed, and is the same in every trial. A trial's own seed moves everything else.
    """

    def __init__(self, objective: Objective, data: Any, context: Context) -> None:
        assert context.goal is not None
        files = {"include": context.goal.include, "exclude": context.goal.exclude}
        source = context.reading, context.scratch
        read = {name: read_picks(each, *source) for name, each in files.items() if each is not None}
        self._goal, self._context = replace(context.goal, **read), context
        self._title, self._elements = objective.title, objective.prepare(data, context)
        self._shuffled: tuple[int, Elements] | None = None

    @property
    def read(self) -> str | None:
        return self._elements.what_was_read()

    @property
    def elements(self) -> int:
        """After `load`."""
        return sum(shard.rows for shard in self._elements.shards)

    def check(self, method: Method, budget: float | None) -> None:
        """Refuses a trial that could not run. It need not wait for `load`."""
        self._job(self._elements, method, budget, 0)

    def load(self, launcher: Launcher) -> None:
        self._launcher, after_job = launcher, self._elements.after_job
        self._elements = self._held(self._elements, self._context.common.seed)
        if after_job:
            after_job()
        if self._context.common.lacks_score_weight:
            self._context = with_balanced_weight(self._elements, self._context, launcher.run)

    def run(self, method: Method, budget: float | None, seed: int) -> Trial:
        elements = self._ordered(method, seed)
        job, scoring = self._job(elements, method, budget, seed), elements.scorer.steps()
        began = time.perf_counter()
        job_state = run_in_process(job, Monitor(), 1)
        seconds, noise = time.perf_counter() - began, job_state.carry
        job_state = self._launcher.run(Job(job_state, scoring, elements.shards))
        result = Reporter(self._title, method, elements.scorer)(job_state)
        noisy_value = None
        if method.noise_model:
            if not isinstance(noise, Noise):  # Nothing could be picked.
                noise = replace(method.noise_model, seed=seed)
            picks, gains = job_state.picks, [pick.gain for pick in result.picks]
            seen = noise.value(zip(picks.block.keys, picks.type_ids.tolist(), gains, strict=True))
            noisy_value = job_state.problem.oracle.offset + seen
        return Trial(result, noisy_value, seconds)

    def memory(self, method: Method, budget: float | None, seed: int) -> int:
        """The peak bytes that Python and NumPy allocate, plus the input if it must all be held.

        Tracing slows a run, so this is a run of its own.
        """
        elements = self._ordered(method, seed)
        job, was_tracing = self._job(elements, method, budget, seed), tracemalloc.is_tracing()
        tracemalloc.start()
        try:
            tracemalloc.reset_peak()
            before = tracemalloc.get_traced_memory()[0]
            run_in_process(job, Monitor(), 1)
            peak = tracemalloc.get_traced_memory()[1] - before
        finally:
            if not was_tracing:
                tracemalloc.stop()
        held = sum(block.nbytes for shard in elements.shards for block in shard.read())
        return peak + held * isinstance(method.parsed, InMemory)

    def _job(self, elements: Elements, method: Method, budget: float | None, seed: int) -> Job:
        """Without the scorer's steps."""
        common, goal = replace(self._context.common, seed=seed), replace(self._goal, budget=budget)
        job = selection_job(elements, replace(self._context, common=common, goal=goal), method)
        last = len(elements.scorer.steps()) + bool(elements.find_rows)
        return replace(job, steps=job.steps[: len(job.steps) - last])

    def _ordered(self, method: Method, seed: int) -> Elements:
        if not method.shuffle:
            return self._elements
        if self._shuffled is None or self._shuffled[0] != seed:
            scratch = self._context.scratch.child(f"order{seed}")
            self._shuffled = seed, self._held(shuffled(self._elements, scratch, seed), seed)
            scratch.remove()
        return self._shuffled[1]

    def _held(self, elements: Elements, seed: int) -> Elements:
        """Runs the steps that come before any algorithm, and keeps the shards as they are cut."""
        start = JobState(Problem(elements.oracle, Constraint(len(elements.oracle.types)), seed))
        # Steps with tasks of their own may fill the shards; the others only read them.
        filling = [step for step in elements.before if isinstance(step, TaskPass)]
        reading = [step for step in elements.before if not isinstance(step, TaskPass)]
        job_state = self._checked(Job(start, filling, elements.shards))
        shards, size = [], 0
        for shard in elements.shards:
            blocks = []
            for block in shard.read():
                blocks.append(block)
                size += block.nbytes
                if size > MOST_HELD_BYTES:
                    raise InputError(
                        "compare holds all elements in memory, and these take more than its "
                        f"limit of {MOST_HELD_BYTES / 2**30:g} GiB; compare on a part of the input"
                    )
            shards.append(_Held(blocks, sum(map(len, blocks))))
        oracle = self._checked(Job(job_state, reading, shards)).problem.oracle
        return replace(elements, oracle=oracle, shards=shards, before=(), after_job=None)

    def _checked(self, job: Job) -> JobState:
        return checked(self._launcher.run(job))
