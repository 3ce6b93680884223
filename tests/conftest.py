import gc
import json
import logging
from dataclasses import dataclass

import pytest

# As the command line does: Beam and numba make millions of objects that no collection can free.
gc.set_threshold(100_000)


@dataclass
class Ran:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def ksieve(capfd, caplog, tmp_path, monkeypatch):
    """Runs the command line in this process and in an empty folder; `err` includes the log."""
    from ksieve.pipelines.cli import run

    monkeypatch.chdir(tmp_path)
    caplog.set_level(logging.INFO, "ksieve")

    def call(line, *more):
        caplog.clear()
        status = run([*line.split(), *map(str, more)])
        out, err = capfd.readouterr()
        return Ran(status, out, "".join(f"{each}\n" for each in caplog.messages) + err)

    return call
