"""Measures ksieve beside its peers, and prints the tables of docs/performance.md."""

import argparse
import os
import platform
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import inputs
import numpy as np
import scores
from measure import once, side_by_side

HERE = Path(__file__).resolve().parent
KSIEVE = Path(sys.executable).with_name("ksieve")

Row = tuple[str, ...]
_CALLS = "Work", "Tool", "First call", "Later call", "Peak memory", "Value", "Certified"
_COMMANDS = "Input", "Command", "Time", "Peak memory", "Value", "Certified"
_ONE = " (one run)"


class Bench:
    def __init__(self, data: Path, folder: Path, runs: int) -> None:
        self.data, self.folder, self.runs = data, folder, runs
        self._compiled: set[str] = set()
        self.peer_python = folder / "peers/bin/python"

    def prepare(self) -> None:
        inputs.prepare(self.data, self.folder)
        if not self.peer_python.exists():
            subprocess.run([sys.executable, "-m", "venv", self.folder / "peers"], check=True)
        install = [self.peer_python, "-m", "pip", "install", "-qr", HERE / "peers.txt"]
        subprocess.run(install, check=True, stdout=sys.stderr)

    def ours(self, name: str, *more: Any) -> list[Any]:
        return [sys.executable, HERE / "ours.py", name, self.folder, *more]

    def peer(self, name: str, *more: Any) -> list[Any]:
        return [self.peer_python, HERE / "peers.py", name, self.folder, *more]

    def sets(self, rows: int, options: str) -> list[Any]:
        return command("coverage", self.folder / f"sets-{rows}.parquet", options)

    def compare(
        self, work: str, score: Callable[[list[int]], float], runs: int = 0, **tools: list[Any]
    ) -> Iterator[Row]:
        """Every tool's picks get the same scorer. Ours has compiled its kernels beforehand."""
        if work.split()[0] not in self._compiled:
            self._compiled.add(work.split()[0])
            once(next(iter(tools.values())))
        for tool, ran in zip(tools, side_by_side(runs or self.runs, *tools.values()), strict=True):
            values = [score(each["picks"]) for each in ran["runs"]]
            if getattr(score, "func", None) is scores.facility:
                _check_reported(ran["runs"], values)
            later = _seconds(ran["call"]) if ran["call"] != ran["first"] else ""
            figures = _seconds(ran["first"]), later, _megabytes(ran), _number(np.mean(values))
            yield work, tool.replace("_", " "), *figures, _certified(ran)
            work = ""

    def commands(self, work: str, runs: int = 0, **commands: list[Any]) -> Iterator[Row]:
        results = side_by_side(runs or self.runs, *commands.values())
        for name, ran in zip(commands, results, strict=True):
            seconds = _seconds(ran.get("first", ran["whole"]))
            if "call" in ran:
                seconds += f", then {_seconds(ran['call'])}"
            yield work, name, seconds, _megabytes(ran), _number(ran.get("value")), _certified(ran)
            work = ""


def command(objective: str, path: Path, options: str) -> list[Any]:
    return [KSIEVE, "select", objective, path, "--json", *options.split()]


def _check_reported(runs: list[dict[str, Any]], recounts: list[float]) -> None:
    for ran, true in zip(runs, recounts, strict=True):
        low, high = ran.get("value_interval") or (ran.get("value", true),) * 2
        if not low - 0.0002 <= true <= high + 0.0002:
            raise AssertionError(f"reported {ran['value']}, but worth {true}")


def _seconds(seconds: float) -> str:
    return f"{seconds:.3g} s"


def _megabytes(ran: dict[str, Any]) -> str:
    return f"{ran['memory']:,.0f} MB"


def _number(value: float | None) -> str:
    return "" if value is None else f"{value:,.0f}" if value >= 100 else f"{value:.4f}"


def _certified(ran: dict[str, Any]) -> str:
    return f"{int(1000 * ran['certified_ratio']) / 10}%" if "certified_ratio" in ran else ""


def neighbors(bench: Bench) -> Iterator[Row]:
    return bench.compare(
        "DBLP `neighbors`, 1,000",
        partial(scores.neighbors, np.load(bench.folder / "dblp.npy")),
        ksieve=bench.ours("neighbors"),
        ksieve_on_sets=bench.ours("neighbor_sets"),
        submodlib=bench.peer("submodlib"),
    )


def influence(bench: Bench) -> Iterator[Row]:
    spread = partial(scores.spread, np.load(bench.folder / "dblp.npy"))
    ours, few = bench.ours("influence", "dblp"), bench.ours("influence", "dblp", "samples=100000")
    tools = {"ksieve": ours, "ksieve, 100,000 samples": few, "OPIM-C": bench.peer("opim")}
    yield from bench.compare("DBLP `influence`, weighted cascade, 50", spread, **tools)
    slow = once(bench.peer("imm"))
    figures = _seconds(slow["first"]), "", _megabytes(slow), _number(spread(slow["picks"]))
    yield "", "IMM, one run", *figures, ""
    for title in ("DBLP", "Facebook"):
        edges = np.load(bench.folder / f"{title.lower()}.npy")
        yield from bench.compare(
            f"{title} `influence`, 0.1 on every edge, 50",
            partial(scores.spread, edges, probability=0.1),
            ksieve=bench.ours("influence", title.lower(), "probability=0.1"),
        )


def letters(bench: Bench) -> Iterator[Row]:
    score = partial(scores.facility, np.load(bench.folder / "letters.npy"))
    ours, peer = bench.ours("letters"), bench.peer("apricot", 20_000)
    yield from bench.compare("Letters `facility`, 100", score, ksieve=ours, apricot=peer)
    tiny = once(bench.peer("apricot", 200))
    yield "", "apricot on 200 rows", _seconds(tiny["first"]), _seconds(tiny["call"]), "", "", ""


def _embeddings(bench: Bench, name: str, budgets: list[int], runs: int) -> Iterator[Row]:
    score = partial(scores.facility, np.load(bench.folder / f"{name.lower()}.npy"))
    for budget in budgets:
        tools = {"ksieve": bench.ours("embeddings", name.lower(), budget)}
        if budget >= 1000:  # Its lists suit no fewer.
            tools["FAISS"] = bench.peer("faiss", name.lower(), budget)
        yield from bench.compare(
            f"{name} `facility`, {budget:,}" + _ONE * (runs == 1), score, runs, **tools
        )


def fashion(bench: Bench) -> Iterator[Row]:
    yield from _embeddings(bench, "Fashion", [100, 1000, 6000, 30_000], 0)
    path, vectors = bench.data / "vectors/fashion.parquet", np.load(bench.folder / "fashion.npy")
    tools = {
        "ksieve": bench.ours("labelled", path),
        "with `--quota label=even`": bench.ours("labelled", path, "label=even"),
    }
    work = "Fashion from Parquet, 6,000"
    yield from bench.compare(work, partial(scores.facility, vectors), 0, **tools)


def wordnet(bench: Bench) -> Iterator[Row]:
    return _embeddings(bench, "WordNet", [1000, 11_766, 58_830], 1)


def pixels(bench: Bench) -> Iterator[Row]:
    images = [np.load(bench.folder / f"pixels-{part}.npy") for part in ("train", "t10k")]
    for budget in (20, 50, 100):
        yield from bench.compare(
            f"Pixels `logdet`, {budget}; the error",
            partial(scores.rebuilding_error, *images),
            ksieve=bench.ours("pixels", budget),
            pysensors=bench.peer("pysensors", budget),
        )


def sets(bench: Bench) -> Iterator[Row]:
    for rows in inputs.SET_COUNTS:
        names = ["auto", "quickstream", "dstream"]
        commands = {f"`{n}`": bench.sets(rows, f"--budget 1000 --algorithm {n}") for n in names}
        if rows == inputs.SET_COUNTS[0]:
            side_by_side(1, *commands.values())
            commands = {"start-up": commands["`auto`"]}
        if rows == inputs.SET_COUNTS[-1]:
            commands["`auto`, one worker"] = bench.sets(rows, "--budget 1000 --workers 1")
            commands["decoding alone"] = bench.ours("decode", f"sets-{rows}.parquet")
        yield from bench.commands(f"{rows:,} sets, 1,000", **commands)
    commands = {
        f"`{name}`": bench.sets(1_000_000, f"--budget 100000 --algorithm {name}") for name in names
    }
    yield from bench.commands("1,000,000 sets, 100,000" + _ONE, 1, **commands)


def ties(bench: Bench) -> Iterator[Row]:
    for name, title in (("tied", "tied sets"), ("tied-common", "tied sets of common items")):
        path = bench.folder / f"{name}.parquet"
        commands = {
            "`auto`": command("coverage", path, "--budget 1000"),
            "`quickstream --boost`": command(
                "coverage", path, "--budget 1000 --algorithm quickstream --boost"
            ),
            "decoding alone": bench.ours("decode", path.name),
        }
        yield from bench.commands(f"10,000,000 {title}, 1,000", **commands)


def edges(bench: Bench) -> Iterator[Row]:
    parquet, text = bench.folder / "edges.parquet", bench.folder / "edges.csv"
    commands = {
        "`neighbors`, 1,000": command("neighbors", parquet, "--undirected --budget 1000"),
        "`influence`, 50": command("influence", parquet, "--undirected --budget 50"),
        "from CSV, one item a row, 1,000": command(
            "coverage", text, "--id source --item target --budget 1000"
        ),
    }
    return bench.commands("50,000,000 undirected edges" + _ONE, 1, **commands)


def vectors(bench: Bench) -> Iterator[Row]:
    for rows, budgets in zip(inputs.VECTOR_COUNTS, (["10%"], ["10%", "1000"]), strict=True):
        path = bench.folder / f"vectors-{rows}.npy"
        commands = {f"`facility`, {b}": command("facility", path, f"--budget {b}") for b in budgets}
        yield from bench.commands(f"{rows:,} vectors of 128" + _ONE, 1, **commands)


def start(bench: Bench) -> Iterator[Row]:
    graph = bench.data / "graphs/facebook_combined.txt"
    options = "--undirected --model lt --topics 3 --budget 50 --algorithm dstream:noise=0.5"
    with tempfile.TemporaryDirectory() as cache:
        cold = ["env", f"NUMBA_CACHE_DIR={cache}", *command("influence", graph, options)]
        commands = {"`dstream:noise=0.5`, compiling its kernels": cold, "the same again": cold}
        yield from bench.commands("Facebook `lt`, 3 topics, 50" + _ONE, 1, **commands)
    yield from bench.commands("", **{"`ksieve --help`": [KSIEVE, "--help"]})


TABLES = {
    _CALLS: [neighbors, influence, letters, fashion, wordnet, pixels],
    _COMMANDS: [sets, ties, edges, vectors, start],
}


def machine() -> str:
    info = Path("/proc/cpuinfo").read_text() if sys.platform == "linux" else ""
    names = [line.partition(": ")[2] for line in info.splitlines() if line.startswith("model name")]
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    packages = ", ".join(f"{name} {version(name)}" for name in ("apache-beam", "numba", "pyarrow"))
    return (
        f"{os.cpu_count()} cores of {names[0] if names else platform.machine()}, {memory:.0f} GiB; "
        f"Python {platform.python_version()}, {packages}."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of public data")
    parser.add_argument(
        "--folder", type=Path, default=Path("build/speed"), help="for 5 GB of inputs"
    )
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument(
        "--only", nargs="+", choices=[w.__name__ for each in TABLES.values() for w in each]
    )
    options = parser.parse_args()
    bench = Bench(options.data, options.folder.resolve(), options.runs)
    bench.prepare()
    print(f"Means of {bench.runs} runs on {machine()}")
    for titles, works in TABLES.items():
        print(f"\n| {' | '.join(titles)} |\n{'|---' * len(titles)}|")
        for work in works:
            for row in work(bench) if not options.only or work.__name__ in options.only else ():
                print("|", " | ".join(row), "|", flush=True)


if __name__ == "__main__":
    main()
