"""What the launcher shares with the tasks that run in its own process."""

from ..oracles.threads import KernelThreads
from .handles import ProcessLocal


class StoppedError(Exception):
    """The job was interrupted."""


class Monitor(ProcessLocal):
    """Tasks report their progress to it, and learn from it that they should stop.

    threads: those that the job's kernels may use. A remote worker has none to spare, as its
        runner fills the cores.
    """

    def __init__(self, threads: KernelThreads | None = None) -> None:
        super().__init__()
        self.stopping, self.threads = False, threads

    @classmethod
    def elsewhere(cls) -> "Monitor":
        return Monitor()

    def advance(self, number: int, label: str, rows: int, total: int) -> None:
        """Step `number` has read `rows` more, of `total` in a pass."""
        if self.stopping:
            raise StoppedError
