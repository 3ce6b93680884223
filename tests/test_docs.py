"""Runs every `sh` and `python` sample of the README and the docs, each page in an empty folder.

A `text` block that directly follows a sample is what that sample prints.
"""

import os
import re
import runpy
import shutil
import subprocess
import sys
from datetime import datetime, timedelta
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import MagicMock

import pytest
from jinja2 import Environment, StrictUndefined

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SAMPLE = re.compile(r"^```(sh|python)\n(.*?)^```\n(?:\n```text\n(.*?)^```\n)?", re.M | re.S)
# Tuning sums in vector registers, so these lines can differ a little between processors.
BOUNDS = re.compile(r"quer(y|ies)\.|is worth more than|of the best possible|of the way from")
# ksieve is installed already, so `make` does not do that again.
MAKE = f"""make() {{ command make -s VENV='{sys.prefix}' -o '{sys.prefix}/.core' "$@"; }}
"""


def samples_of(page):
    return SAMPLE.findall(page.read_text(encoding="utf-8"))


def run_shell(code):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    command, environment = ["bash", "-euc", MAKE + code], os.environ | {"PATH": path}
    ran = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert ran.returncode == 0, ran.stderr
    return ran.stdout


@pytest.mark.parametrize("page", [*filter(samples_of, PAGES)], ids=lambda page: page.name)
def test_the_samples_run_and_print_what_is_shown(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "examples", "examples")
    shutil.copy(ROOT / "Makefile", "Makefile")
    names = {"__name__": "sample"}
    for language, code, shown in samples_of(page):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
        printed = run_shell(code) if language == "sh" else capsys.readouterr().out
        lines = [line for line in shown.splitlines() if not BOUNDS.search(line)]
        assert [line for line in lines if line not in printed.splitlines()] == [], printed


def test_the_reference_is_that_of_the_code():
    script = runpy.run_path(str(ROOT / "docs/write_reference.py"))
    page = script["PAGE"].read_text(encoding="utf-8")
    assert page == script["reference"](), "run docs/write_reference.py"
    assert "`--node-weights FILE`" in page and "### `SelectPerKey`" in page


def test_the_pages_that_the_source_cites_exist():
    sources = [path for name in ("formats", "pipelines") for path in (ROOT / name).rglob("*.py")]
    text = "".join(path.read_text(encoding="utf-8") for path in sources)
    cited = set(re.findall(r"docs/[\w-]+\.md", text))
    assert cited and [name for name in cited if not (ROOT / name).exists()] == []


def anchors_of(page):
    titles = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.M)
    return {re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    text = page.read_text(encoding="utf-8")
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors_of(target), anchor
    assert page.name == "README.md" or f"(docs/{page.name})" in PAGES[0].read_text(encoding="utf-8")


def test_the_airflow_task_runs_in_its_folder_for_the_day_that_has_ended(monkeypatch):
    """As Airflow 3 calls it: a daily run is dated when it starts, and others may have no date."""
    page, airflow = (ROOT / "docs/scheduling.md").read_text(encoding="utf-8"), MagicMock()
    for name in ("airflow.sdk", "airflow.providers.standard.operators.bash"):
        monkeypatch.setitem(sys.modules, name, airflow)
    exec(re.search(r"```text\n(from datetime.*?)```", page, re.S)[1], {})
    task, jinja = airflow.BashOperator.call_args.kwargs, Environment(undefined=StrictUndefined)
    jinja.filters["ds"] = lambda moment: moment.strftime("%Y-%m-%d")
    assert task["cwd"] == "/srv/picks"
    for logical, started in (
        (datetime(2025, 2, 1), datetime(2025, 6, 1)),
        (None, datetime(2025, 2, 1, 9)),
    ):
        run, macros = (
            SimpleNamespace(logical_date=logical, run_after=started),
            {"timedelta": timedelta},
        )
        command = jinja.from_string(task["bash_command"]).render(dag_run=run, macros=macros)
        assert command.endswith("job.toml --date 2025-01-31")
