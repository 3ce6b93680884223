"""Shows how far each pass has come: a bar on a terminal, and plain log lines elsewhere."""

import logging
import sys
import threading
import time
from typing import Any

from ..engine.monitor import Monitor
from ..oracles.threads import KernelThreads

logger = logging.getLogger("ksieve")

# A short run shows nothing.
_QUIET_SECONDS, _LINE_SECONDS = 2.0, 10.0


class ProgressDisplay(Monitor):
    def __init__(self, threads: KernelThreads | None = None) -> None:
        super().__init__(threads)
        self._lock, self._bar = threading.Lock(), None
        self._step, self._count, self._rows = -1, 0, 0
        self._began = time.monotonic()
        self._next_line = self._began + _QUIET_SECONDS

    def advance(self, number: int, label: str, rows: int, total: int) -> None:
        super().advance(number, label, rows, total)
        if not logger.isEnabledFor(logging.INFO):
            return
        with self._lock:
            now = time.monotonic()
            if number != self._step or 0 < total <= self._rows:
                self.close()
                self._step, self._count, self._rows, self._began = number, self._count + 1, 0, now
            # A block is announced as its work begins, so those before it are what is done.
            done, self._rows = self._rows, self._rows + rows
            if now < self._next_line:
                return
            total = max(total, self._rows)  # For some passes it is only an estimate.
            title = f"step {self._count}, {label}"
            left = f", {(now - self._began) * (total - done) / done:.0f} s left" if done else ""
            if sys.stderr.isatty():
                self._bar = self._bar or _new_bar(title, total)
                self._bar.n, self._bar.unit = done, left
                self._bar.refresh()
            else:
                logger.info("%s: %s of %s rows%s", title, f"{done:,}", f"{total:,}", left)
                self._next_line = now + _LINE_SECONDS

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None


def _new_bar(title: str, total: int) -> Any:
    from tqdm import tqdm

    layout = "{desc} |{bar}| {n:,} of {total:,} rows{unit}"
    return tqdm(desc=title, total=max(total, 1), leave=False, bar_format=layout, unit="")
