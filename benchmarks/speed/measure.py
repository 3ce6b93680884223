"""Runs a command as a process of its own, with several seeds."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from typing import Any

# A child's peak memory starts at its parent's, so commands are started from a small process.
_SMALL_PARENT = """
import os, subprocess, sys
_, status, usage = os.wait4(subprocess.Popen(sys.argv[2:]).pid, 0)
open(sys.argv[1], "w").write(str(usage.ru_maxrss))
sys.exit(status != 0)
"""
_BYTES_PER_UNIT = 1 if sys.platform == "darwin" else 1024


#: For the contestants, in their own processes.
SEED = int(os.environ.get("SEED", 0))
_TOO_LONG_TO_REPEAT = 25


def timed(call: Callable[[], Any]) -> tuple[dict[str, float], Any]:
    """The seconds of the `first` call in this process and of a later `call`, and the result."""
    seconds, result = [], None
    while not seconds or (len(seconds) == 1 and seconds[0] < _TOO_LONG_TO_REPEAT):
        began, result = time.perf_counter(), None
        result = call()
        seconds.append(time.perf_counter() - began)
    return {"first": seconds[0], "call": seconds[-1]}, result


def once(command: Sequence[Any], **environment: str) -> dict[str, Any]:
    """`whole` in seconds, `memory` in MB, and the fields of the last line of JSON printed."""
    with tempfile.NamedTemporaryFile("r") as peak:
        words = [sys.executable, "-ISc", _SMALL_PARENT, peak.name, *map(str, command)]
        began = time.perf_counter()
        ran = subprocess.run(words, capture_output=True, text=True, env=os.environ | environment)
        whole = time.perf_counter() - began
        if ran.returncode:
            raise RuntimeError(f"{command} failed:\n{ran.stderr}")
        memory = int(peak.read()) * _BYTES_PER_UNIT / 1e6
    lines = [line for line in ran.stdout.splitlines() if line.startswith("{")]
    printed = json.loads(lines[-1]) if lines else {}
    return printed | {"whole": whole, "memory": memory, "stderr": ran.stderr}


def side_by_side(runs: int, *commands: Sequence[Any]) -> list[dict[str, Any]]:
    """The commands take turns, so that a slow spell of the machine hits them all."""
    rounds = [[once(command, SEED=str(seed)) for command in commands] for seed in range(runs)]
    return [_means(results) for results in zip(*rounds, strict=True)]


def _means(results: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """Of the numbers. `runs` has each run whole."""
    numbers = [key for key, value in results[0].items() if isinstance(value, int | float)]
    means = {key: statistics.mean(each[key] for each in results) for key in numbers}
    return means | {"runs": results}
