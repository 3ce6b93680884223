"""Measures ksieve beside its peers, and prints the table of docs/performance.md."""

import argparse
import json
import os
import platform
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path
from typing import Any

import inputs
import numpy as np
import scores
from measure import once, side_by_side

HERE = Path(__file__).resolve().parent
KSIEVE = Path(sys.executable).with_name("ksieve")

#: What is measured, ours, the other's, the outcome, its goal, and whether that is met.
Row = tuple[str, str, str, str, str, bool]


class Bench:
    def __init__(self, data: Path, folder: Path, runs: int) -> None:
        self.data, self.folder, self.runs = data, folder, runs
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

    def measure(self, *commands: list[Any]) -> list[dict[str, Any]]:
        return side_by_side(self.runs, *commands)

    def warm(self, *commands: list[Any]) -> None:
        """Compiles the kernels and fills the disk cache."""
        side_by_side(1, *commands)


def command(objective: str, path: Path, options: str) -> list[Any]:
    return [KSIEVE, "select", objective, path, "--json", *options.split()]


def ratio(what: str, ours: float, other: float, unit: str, goal: str, limit: float) -> Row:
    """`goal` is "faster" for other / ours ≥ limit, or "least" or "most" for ours / other."""
    share = other / ours if goal == "faster" else ours / other
    outcome = f"{share:.1f}× faster" if goal == "faster" else f"{share:.4g}×"
    met = share <= limit if goal == "most" else share >= limit
    wanted = f"{'≤' if goal == 'most' else '≥'} {limit:g}×"
    return what, amount(ours, unit), amount(other, unit), outcome, wanted, met


def under(what: str, ours: float, unit: str, limit: float) -> Row:
    return what, amount(ours, unit), "", "", f"≤ {amount(limit, unit)}", ours <= limit


def over(what: str, ours: float, other: float | None, limit: float) -> Row:
    shown = "" if other is None else f"{other:.4f}"
    return what, f"{ours:.4f}", shown, "", f"≥ {limit:g}", ours >= limit


def amount(number: float, unit: str) -> str:
    digits = f"{number:,.0f}" if number >= 100 else f"{number:.{3 if unit else 5}g}"
    return f"{digits} {unit}".strip()


def neighbors(bench: Bench) -> Iterator[Row]:
    """DBLP `neighbors`, budget 1,000, against submodlib's lazy greedy"""
    whole = command("neighbors", bench.data / "graphs/dblp.csv.gz", "--undirected --budget 1000")
    calls = bench.ours("neighbor_sets"), bench.ours("neighbors")
    bench.warm(*calls, whole)
    on_sets, ours, peer, cli = bench.measure(*calls, bench.peer("submodlib"), whole)
    edges = np.load(bench.folder / "dblp.npy")
    *own, other = (scores.neighbors(edges, each["picks"]) for each in (on_sets, ours, peer))
    yield ratio("call, both given the sets", on_sets["call"], peer["call"], "s", "faster", 5)
    yield ratio("call, ours given only the edges", ours["call"], peer["call"], "s", "faster", 5)
    yield ratio("value, the lower of the two", min(own), other, "", "least", 1)
    yield ratio("whole command, whole process", cli["whole"], peer["whole"], "s", "faster", 1)
    yield ratio("their peak memory", cli["memory"], peer["memory"], "MB", "most", 1)


def letters(bench: Bench) -> Iterator[Row]:
    """Letters `facility`, budget 100, against apricot"""
    bench.warm(bench.ours("letters"))
    ours, peer = bench.measure(bench.ours("letters"), bench.peer("apricot"))
    vectors = np.load(bench.folder / "letters.npy")
    values = [scores.facility(vectors, each["picks"]) for each in (ours, peer)]
    yield ratio("call", ours["call"], peer["call"], "s", "faster", 10)
    yield ratio("peak memory", ours["memory"], peer["memory"], "MB", "most", 0.1)
    yield ratio("value", *values, "", "least", 0.995)


def imm(bench: Bench) -> Iterator[Row]:
    """DBLP `influence`, `ic`, budget 50, against pynetim's IMM at ε = 0.1"""
    bench.warm(bench.ours("influence"))
    ours, peer = bench.measure(bench.ours("influence"), bench.peer("imm"))
    edges = np.load(bench.folder / "dblp.npy")
    spreads = [scores.spread(edges, each["picks"]) for each in (ours, peer)]
    yield ratio("call", ours["call"], peer["call"], "s", "faster", 15)
    yield ratio("spread", *spreads, "", "least", 0.99)
    yield ratio("peak memory", ours["memory"], peer["memory"], "MB", "most", 1)


def opim(bench: Bench) -> Iterator[Row]:
    """The same, with `--samples` set to match the time of pynetim's OPIM-C at ε = 0.1"""
    seconds, samples = once(bench.peer("opim"))["call"], 1_600_000
    while samples > 1000 and once(bench.ours("influence", samples))["call"] > 0.85 * seconds:
        samples //= 2
    ours, peer = bench.measure(bench.ours("influence", samples), bench.peer("opim"))
    edges = np.load(bench.folder / "dblp.npy")
    spreads = [scores.spread(edges, each["picks"]) for each in (ours, peer)]
    yield ratio(f"call, {samples:,} samples", ours["call"], peer["call"], "s", "faster", 1)
    yield ratio("spread", *spreads, "", "least", 1)


def facebook(bench: Bench) -> Iterator[Row]:
    """Facebook `influence`, `lt`, 3 topics, budget 50, `dstream:noise=0.5`"""
    options = "--undirected --model lt --topics 3 --budget 50 --algorithm dstream:noise=0.5"
    whole = command("influence", bench.data / "graphs/facebook_combined.txt", options)
    bench.warm(whole)
    yield under("whole command", bench.measure(whole)[0]["whole"], "s", 10)


def sets(bench: Bench) -> Iterator[Row]:
    """10 million sets in Parquet, budget 1,000, DirectRunner; times are less start-up"""
    for algorithm, most in (("quickstream", 3), ("auto", 8), ("dstream", 10)):
        options = f"--budget 1000 --algorithm {algorithm}"
        commands = [bench.sets(rows, options) for rows in inputs.SET_COUNTS]
        bench.warm(*commands[:2])
        alone = [bench.sets(inputs.SET_COUNTS[-1], f"{options} --workers 1")] * (
            algorithm == "auto"
        )
        decode, start, small, large, *one = bench.measure(bench.ours("decode"), *commands, *alone)
        seconds, name = large["whole"] - start["whole"], f"`{algorithm}`"
        what = f"{name}, against decoding on one thread"
        yield ratio(what, seconds, decode["call"], "s", "most", most)
        what = f"{name}, against 1 million sets"
        yield ratio(what, seconds, small["whole"] - start["whole"], "s", "most", 11)
        yield under(f"{name}, peak memory", large["memory"], "MB", 1000)
        what = f"{name}, peak memory against 1 million sets"
        yield ratio(what, large["memory"], small["memory"], "MB", "most", 1.5)
        for each in one:
            what = f"{name}, two workers against one"
            yield ratio(what, seconds, each["whole"] - start["whole"], "s", "faster", 1.6)
            yield ratio(f"{what}, with start-up", large["whole"], each["whole"], "s", "faster", 1.6)


def _embeddings(bench: Bench, name: str, goals: dict[int, tuple[float, float]]) -> Iterator[Row]:
    """`goals` has, for each budget, the least value and the least certified ratio."""
    rows = np.load(bench.folder / f"{name}.npy")
    for budget, (value, certified) in goals.items():
        calls = bench.ours("embeddings", name, budget), bench.peer("faiss", name, budget)
        ours, *peers = bench.measure(*calls[: 1 + (budget >= 1000)])  # Its lists suit no fewer.
        true = scores.facility(rows, ours["picks"])
        other = scores.facility(rows, peers[0]["picks"]) if peers else None
        low, high = ours["value_interval"] or (ours["value"],) * 2
        if abs(ours["value"] - true) > 0.0002 and not low <= true <= high:
            raise AssertionError(f"{name}, {budget}: reported {ours['value']}, but worth {true}")
        yield over(f"{budget:,}: value; random {ours['random_value']:.4f}", true, other, value)
        yield over(f"{budget:,}: certified ratio", ours["certified_ratio"], None, certified)
        for peer in peers:
            yield ratio(f"{budget:,}: call", ours["call"], peer["call"], "s", "faster", 1)


def fashion(bench: Bench) -> Iterator[Row]:
    """Fashion-MNIST, 60,000 × 128, `facility`, against FAISS and lazy greedy; by budget"""
    goals = {100: (0.8345, 0.95), 1000: (0.8917, 0.99), 6000: (0.9271, 0.995)}
    return _embeddings(bench, "fashion", goals | {30_000: (0.9793, 0.995)})


def wordnet(bench: Bench) -> Iterator[Row]:
    """WordNet, 117,659 × 384, the same"""
    goals = {1000: (0.566, 0.9), 11_766: (0.7125, 0.98), 58_830: (0.8855, 0.99)}
    return _embeddings(bench, "wordnet", goals)


def quotas(bench: Bench) -> Iterator[Row]:
    """Fashion-MNIST, budget 6,000, `--quota label=even`, against no quota"""
    path = bench.data / "vectors/fashion.parquet"
    even, free = bench.measure(
        bench.ours("labelled", path, "label=even"), bench.ours("labelled", path)
    )
    yield ratio("call", even["call"], free["call"], "s", "most", 1.5)
    yield over("certified ratio", even["certified_ratio"], free["certified_ratio"], 0.99)


def pixels(bench: Bench) -> Iterator[Row]:
    """Fashion-MNIST's pixels as sensors, `logdet` on 10,000 images, against pysensors; by budget"""
    images = [np.load(bench.folder / f"pixels-{part}.npy") for part in ("train", "t10k")]
    for budget in (20, 50, 100):
        ours, peer = bench.measure(bench.ours("pixels", budget), bench.peer("pysensors", budget))
        errors = [scores.rebuilding_error(*images, each["picks"]) for each in (ours, peer)]
        yield ratio(f"{budget}: error on the test images", *errors, "", "most", 1.01)
        yield ratio(f"{budget}: call", ours["call"], peer["call"], "s", "faster", 1)


def vectors(bench: Bench) -> Iterator[Row]:
    """Clustered vectors of 128 dimensions in a file, `facility`"""
    *usual, largest = (bench.ours("vectors", rows, "10%") for rows in inputs.VECTOR_COUNTS)
    small, large, few = bench.measure(*usual, bench.ours("vectors", 1_000_000, 1000))
    yield ratio("10% of 1 million, against 100,000", large["call"], small["call"], "s", "most", 15)
    yield under("10% of 1 million, peak memory", large["memory"], "MB", 2000)
    yield under("1,000 of 1 million, call", few["call"], "s", 44)
    alone = once(largest)
    what = f"10% of 5 million, peak memory; one run, of {alone['call']:.0f} s"
    yield under(what, alone["memory"], "MB", 3000)


def budgets(bench: Bench) -> Iterator[Row]:
    """1 million sets, whole command, budget 100,000 against 10,000; quadratic would be 100×"""
    for algorithm in ("auto", "quickstream"):
        options = [f"--budget {budget} --algorithm {algorithm}" for budget in (100_000, 10_000)]
        large, small = bench.measure(*(bench.sets(1_000_000, each) for each in options))
        yield ratio(f"`{algorithm}`", large["whole"], small["whole"], "s", "most", 15)


def start(bench: Bench) -> Iterator[Row]:
    """Starting"""
    yield under("`ksieve --help`", bench.measure([KSIEVE, "--help"])[0]["whole"], "s", 0.3)
    graph = bench.data / "graphs/facebook_combined.txt"
    for objective, first in (
        ("coverage", bench.sets(1000, "--budget 10")),
        ("influence", command("influence", graph, "--undirected --budget 10")),
    ):
        extra = []
        for _ in range(bench.runs):
            with tempfile.TemporaryDirectory() as cache:
                cold, warm = (once(first, NUMBA_CACHE_DIR=cache) for _ in range(2))
            assert "compiling" in cold["stderr"]
            extra.append(cold["whole"] - warm["whole"])
        yield under(
            f"compiling in the first run of `{objective}`", float(np.median(extra)), "s", 15
        )


WORKS = [neighbors, letters, imm, opim, facebook, sets, fashion, wordnet, quotas, pixels]
WORKS += [vectors, budgets, start]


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
    parser.add_argument("--only", nargs="+", choices=[work.__name__ for work in WORKS])
    options = parser.parse_args()
    bench = Bench(options.data, options.folder.resolve(), options.runs)
    bench.prepare()
    print(f"Medians of {bench.runs} runs on {machine()}\n")
    print("| Work | ksieve | Against | Ratio | Goal | Met |\n|---|---|---|---|---|---|")
    recorded = {}
    for work in WORKS:
        if not options.only or work.__name__ in options.only:
            print(f"| **{work.__doc__}** | | | | | |", flush=True)
            recorded[work.__name__] = list(work(bench))
            for *cells, met in recorded[work.__name__]:
                print("|", " | ".join([*cells, "yes" if met else "**no**"]), "|", flush=True)
    (bench.folder / "results.json").write_text(json.dumps(recorded, indent=1, default=bool))


if __name__ == "__main__":
    main()
