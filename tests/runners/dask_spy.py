"""Preloaded by Dask's workers: logs each split that they read, and dies on request."""

import os
import runpy
import signal
import threading
from contextlib import suppress

from ksieve.engine.stages import ParallelStage
from ksieve.formats.splits import FileSplit


def dask_setup(_):
    runpy.run_path(os.environ["LOOPBACK_GUARD"])["confine"]()
    plain_scan, plain_read, current = ParallelStage.scan, FileSplit.read, threading.local()

    def scan(stage, progress, shard):
        current.number = stage.number
        return plain_scan(stage, progress, shard)

    def read(split):
        with open("reads", "a") as log:
            print(os.getpid(), getattr(current, "number", -1), split.first_row, file=log)
        with suppress(FileNotFoundError):
            os.rename(f"die-at-{split.first_row}", "died")  # Only one worker can succeed.
            os.kill(os.getpid(), signal.SIGKILL)
        return plain_read(split)

    ParallelStage.scan, FileSplit.read = scan, read
