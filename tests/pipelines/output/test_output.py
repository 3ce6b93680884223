"""Output appears whole or not at all, whenever the run fails or is killed."""

import errno
import io
import itertools
import logging
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import fsspec
import pytest
from ksieve.pipelines import InputError, progress, select
from ksieve.pipelines.output import folder as output
from support.blocks import shrink

OLD = {"picks.parquet": b"old", "result.json": b"old", "bad_rows.parquet": b"old"}
NEW = {"picks.parquet": b"new", "result.json": b"new", "report.html": b"new"}


def visible(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.name[0] != "."}


def whole(files):
    return files | {"_SUCCESS": b""}


def write_until_killed(folder, calls):
    """Kills a forked writer just before its nth call into C. True if it finished first."""
    if not (child := os.fork()):
        counter = itertools.count()

        def kill(frame, event, argument):
            if event == "c_call" and next(counter) == calls:
                os.kill(os.getpid(), signal.SIGKILL)

        try:
            sys.setprofile(kill)
            output.write_folder(str(folder), NEW)
        finally:
            os._exit(0)
    return os.waitpid(child, 0)[1] == 0


@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.parametrize("beside_other_files", [False, True])
def test_a_kill_at_any_moment_leaves_the_old_result_or_the_new(tmp_path, beside_other_files):
    seen, others = [], {"notes.txt": b"mine"} if beside_other_files else {}
    for calls in itertools.count(0, 3):
        folder = tmp_path / str(calls) / "out"
        output.write_folder(str(folder), OLD)
        for name, content in others.items():
            (folder / name).write_bytes(content)
        finished = write_until_killed(folder, calls)
        seen.append(visible(folder))
        output.write_folder(str(folder), NEW)
        assert [path.name for path in folder.parent.rglob(".*")] == []
        if finished:
            break
    old, new = whole(OLD) | others, whole(NEW) | others
    assert (seen[0], seen[-1]) == (old, new)
    assert len(seen) > 20
    for files in seen:
        # A folder that is also the user's cannot be swapped, but then it does not claim success.
        assert files in (old, new) or (others and "_SUCCESS" not in files and "notes.txt" in files)


def test_the_staging_folder_of_a_live_run_is_left_alone(tmp_path):
    with output._staged(*output._beside(str(tmp_path / "out")), OLD) as staging:
        output.write_folder(str(tmp_path / "out"), NEW)
        assert visible(Path(staging)) == OLD


def test_a_full_disk_leaves_the_earlier_result(ksieve, monkeypatch):
    Path("sets.txt").write_text("1 2\n3\n")
    line = "select coverage sets.txt --runner inprocess --output out --budget"
    ksieve(line, 1)
    before = visible(Path("out"))

    def no_space(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", no_space)
    ran = ksieve(line, 2)
    assert (ran.status, ran.out) == (1, "")
    assert "No space left" in ran.err
    assert visible(Path("out")) == before
    assert sorted(os.listdir()) == ["out", "sets.txt"]


def test_a_failed_run_leaves_the_earlier_result(tmp_path):
    select("coverage", [{1}], budget=1, output=tmp_path)
    before = visible(tmp_path)
    with pytest.raises(InputError):
        select("coverage", [{1}], budget=1, include=[5], output=tmp_path)
    assert visible(tmp_path) == before


def test_a_url_gets_the_new_files_and_loses_the_stale_ones():
    output.write_folder("memory://bucket/out", OLD)
    output.write_folder("memory://bucket/out", NEW)
    found = fsspec.filesystem("memory").cat("/bucket/out", recursive=True, on_error="omit")
    assert {name.rpartition("/")[2]: content for name, content in found.items()} == whole(NEW)


ENDLESS = """
import pathlib, time
def value(picks):
    if picks:
        pathlib.Path("running").touch()
        time.sleep(0.2)
    return len(picks)
"""


@pytest.mark.parametrize(
    ("runner", "stop"), [("inprocess", signal.SIGTERM), ("DirectRunner", signal.SIGINT)]
)
def test_an_interrupt_stops_the_run_and_cleans_up(tmp_path, runner, stop):
    (tmp_path / "endless.py").write_text(ENDLESS)
    (tmp_path / "rows.csv").write_text("x,y\n" + "1,2\n" * 100_000)
    (tmp_path / "scratch").mkdir()
    output.write_folder(str(tmp_path / "out"), OLD)
    # A shell starts background jobs with Ctrl-C ignored; a terminal does not.
    start = (
        "import signal as s; s.signal(2, s.default_int_handler); import ksieve.pipelines.cli as c"
    )
    command = [sys.executable, "-c", f"{start}; c.main()", "select", "endless:value", "rows.csv"]
    command += ["--budget", "1", "--runner", runner, "--output", "out"]
    environment = os.environ | {"TMPDIR": str(tmp_path / "scratch")}
    with subprocess.Popen(
        command, cwd=tmp_path, env=environment, stderr=subprocess.PIPE
    ) as process:
        try:
            while not (tmp_path / "running").exists():
                with pytest.raises(subprocess.TimeoutExpired):
                    process.wait(0.1)
            assert list((tmp_path / "scratch").glob("ksieve-*"))
            process.send_signal(stop)
            said = process.communicate(timeout=120)[1].decode()  # The run itself would take hours.
        finally:
            process.kill()
    assert process.returncode == 1
    assert said.endswith("ksieve: error: interrupted\n")
    assert not list((tmp_path / "scratch").glob("ksieve-*"))
    assert visible(tmp_path / "out") == whole(OLD)


@pytest.mark.parametrize("terminal", [False, True])
def test_a_long_run_shows_its_step_rows_and_time_left(terminal, monkeypatch, caplog):
    shrink(monkeypatch, 10)
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    monkeypatch.setattr(progress, "_LINE_SECONDS", 0)
    monkeypatch.setattr(sys, "stderr", screen := io.StringIO())
    screen.isatty = lambda: terminal
    with caplog.at_level(logging.INFO, "ksieve"):
        select("coverage", [{row} for row in range(30)], budget=2, algorithm="dstream")
    shown, silent = (screen.getvalue(), caplog.text)[:: 1 if terminal else -1]
    assert "step 1, streaming" in shown
    assert re.search(r"20 of 30 rows, \d+ s left", shown)
    assert ("\r" in shown, silent) == (terminal, "")
