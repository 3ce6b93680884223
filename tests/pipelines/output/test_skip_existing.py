"""`--skip-existing` gives the stored result only for the same inputs and options."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from ksieve.pipelines.launch import Launcher

from ksieve import select

LINE = "select coverage data --costs costs.csv --budget 1 --output out --runner inprocess --json"
SKIP = f"{LINE} --skip-existing"


@pytest.fixture
def runs(ksieve, monkeypatch):
    """It grows by one for each job that is run after the first."""
    os.mkdir("data")
    Path("data/a.txt").write_text("1 2\n3\n")
    Path("costs.csv").write_text("id,cost\n0,1\n1,1\n2,1\n")
    assert ksieve(LINE).json["value"] == 2
    jobs, run = [], Launcher.run
    monkeypatch.setattr(Launcher, "run", lambda self, job: jobs.append(job) or run(self, job))
    return jobs


def test_the_same_job_is_skipped_wherever_it_runs_and_also_once_its_input_is_gone(ksieve, runs):
    assert ksieve(f"{SKIP} --workers 1 --runner DirectRunner --seed 0").json["value"] == 2
    shutil.rmtree("data")
    assert (ksieve(SKIP).json["value"], runs) == (2, [])


@pytest.mark.parametrize(
    ("path", "content", "flags", "value"),
    [
        ("data/a.txt", "1 2 4\n3\n", "", 3),
        ("data/b.txt", "5 6 7 8\n", "", 4),
        ("costs.csv", "id,cost\n0,9\n1,1\n", "", 1),
        ("other", "", "--budget 2", 3),
        ("other", "", "--list-separator none", 1),
    ],
)
def test_another_input_or_option_runs_once_more(ksieve, runs, path, content, flags, value):
    Path(path).write_text(content)
    assert [ksieve(f"{SKIP} {flags}").json["value"] for _ in range(2)] == [value] * 2
    assert len(runs) == 1


def test_a_result_that_recorded_nothing_stands_and_an_incomplete_one_does_not(ksieve, runs):
    shutil.rmtree("out")
    shutil.copytree(Path(__file__).parents[2] / "stored/format-1/selection", "out")
    assert (ksieve(SKIP).json["value"], runs) == (7, [])
    os.remove("out/_SUCCESS")
    assert ksieve(SKIP).json["value"] == 2


def test_data_in_memory_is_compared_by_its_content(runs):
    for objective, make in (
        ("features", lambda size: np.eye(size)),
        ("neighbors", nx.star_graph),
        ("coverage", lambda size: [set(map(str, range(size)))]),
    ):
        runs.clear()
        for size in (4, 4, 5):
            select(objective, make(size), budget=1, output="out", skip_existing=True)
        assert len(runs) == 2
    for size in (2, 3):
        rows = ({*range(size)} for _ in range(2))
        assert select("coverage", rows, budget=1, output="out", skip_existing=True).value == size


def test_a_pipe_is_read_whole_and_never_skipped(tmp_path):
    main = "from ksieve.pipelines.cli import main; main()"
    words = "select coverage /dev/stdin --budget 1 --output out --skip-existing --runner inprocess"
    for items in ("1 2", "1 2 3"):
        command = [sys.executable, "-c", main, *words.split()]
        printed = subprocess.check_output(command, input=items, text=True, cwd=tmp_path)
        assert f"Value {len(items.split())} from" in printed
