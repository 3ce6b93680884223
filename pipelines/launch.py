"""Chooses where a job runs, gives it a scratch folder, and runs it."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from typing import TYPE_CHECKING

from click.exceptions import Exit

from ..engine.loop import run_in_process
from ..engine.stages import Job
from ..engine.state import JobState
from ..formats.scratch import Scratch
from ..oracles.errors import InputError, JobLost
from ..oracles.jit import announcing_compilation
from ..oracles.threads import KernelThreads
from .progress import ProgressDisplay
from .settings import Launch

if TYPE_CHECKING:
    from ..transforms.runners.config import RunnerConfig


class DryRun(Exit):
    """The job was built but not run, so there is no result. The command ends with status 0."""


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
    try:
        with announcing_compilation(), shipping:
            yield Launcher(launch, config, scratch)
    except JobLost:
        is_needed = True
        raise
    finally:
        if not is_needed:
            scratch.remove()
