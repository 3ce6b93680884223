"""Chooses where a job runs, gives it a scratch folder, and runs it."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from click.exceptions import Exit

from ..constraints.constraint import Constraint
from ..engine.loop import run_in_process
from ..engine.problem import Problem
from ..engine.stages import Job
from ..engine.state import JobState
from ..engine.steps import TaskPass
from ..formats.scratch import Scratch
from ..formats.shared_parsing import lending
from ..oracles.errors import InputError, JobLost
from ..oracles.jit import announcing_compilation
from ..oracles.sets.coverage import CoverageOracle
from ..oracles.threads import KernelThreads
from .progress import ProgressDisplay
from .settings import Launch

if TYPE_CHECKING:
    from ..transforms.runners.config import RunnerConfig


class DryRun(Exit):
    """The job was built but not run, so there is no result. The command ends with status 0."""


@dataclass(frozen=True)
class _Call:
    function: Callable[[], Any]

    rows = 1

    def read(self) -> Iterator[list[Callable[[], Any]]]:
        yield [self.function]


@dataclass(frozen=True)
class _CallAll(TaskPass[list[Any]]):
    tasks: Sequence[_Call]  # pyright: ignore

    label = "parsing"

    def scan(self, job_state: JobState, blocks: Iterable[list[Callable[[], Any]]]) -> list[Any]:
        return [function() for (function,) in blocks]

    def merge(self, job_state: JobState, summaries: Iterable[list[Any]]) -> list[Any]:
        return [result for each in summaries for result in each]

    def decide(self, job_state: JobState, summary: list[Any]) -> JobState:
        return replace(job_state, carry=summary)


class Launcher:
    """Without a `config` it runs jobs in this process, and never imports Beam."""

    def __init__(self, launch: Launch, config: "RunnerConfig | None", scratch: Scratch) -> None:
        self._launch, self._config, self.scratch = launch, config, scratch
        self.threads = KernelThreads(launch.threads)

    def run(self, job: Job) -> JobState:
        monitor, threads = ProgressDisplay(self.threads), self._launch.threads
        try:
            if self._config is None:
                return run_in_process(job, monitor, threads)
            from ..transforms.runners.submit import run_on_beam

            job_state = run_on_beam(job, monitor, self.scratch, self._config, threads)
            if job_state is None:
                raise DryRun
            return job_state
        finally:
            monitor.stopping = True
            monitor.close()

    def call_all(self, functions: Sequence[Callable[[], Any]], urls: Sequence[str]) -> list[Any]:
        """As a job of its own; on this machine's threads if the workers cannot see the files."""
        config, start = self._config, JobState(Problem(CoverageOracle(("row",)), Constraint(1)))
        if config and (not config.is_remote or config.is_dry_run or config.cannot_see(urls)):
            config = None
        job = Job(start, [_CallAll(list(map(_Call, functions)))], ())
        return Launcher(self._launch, config, self.scratch).run(job).carried(list)


@contextmanager
def launcher_for(
    launch: Launch, beam_options: Sequence[str], objective: object = None
) -> Iterator[Launcher]:
    shipping, is_needed = nullcontext(), False
    if launch.runner.lower() == "inprocess":
        if beam_options:
            raise InputError("the inprocess runner takes no Beam options")
        config, scratch = None, Scratch.under(shared=False)
    else:
        from ..transforms.runners.config import RunnerConfig
        from ..transforms.runners.reach import scratch_for
        from ..transforms.runners.shipping import by_value

        config = RunnerConfig.of(launch.runner, beam_options)
        scratch = scratch_for(config, launch.output)
        shipping = by_value(objective) if config.is_remote else shipping
    launcher = Launcher(launch, config, scratch)
    try:
        with announcing_compilation(), shipping, lending(launcher.call_all):
            yield launcher
    except JobLost:
        is_needed = True
        raise
    finally:
        if not is_needed:
            scratch.remove()
