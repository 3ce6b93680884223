"""Environments that hold ksieve and what it declares, and nothing of the checkout."""

import os
import shutil
import subprocess
import sys
import venv
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path

from packaging.requirements import Requirement
from runners.services import ROOT

FOLDERS = (
    "algorithms",
    "constraints",
    "engine",
    "formats",
    "ksieve",
    "oracles",
    "pipelines",
    "transforms",
)
PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
OFFLINE = ["--no-deps", "--no-index", "--no-build-isolation"]


def in_package(path):
    return f"ksieve/{path.as_posix().removeprefix('ksieve/')}"


def copy_project(folder):
    """Building in the checkout would leave files there, and pick up those of earlier builds."""
    for name in FOLDERS:
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, folder)
    return folder


@dataclass(frozen=True)
class Install:
    folder: Path

    @classmethod
    def of(cls, source, folder, extras=()):
        """Dependencies are links to those of the running Python, so nothing is downloaded."""
        venv.create(folder, symlinks=True)
        made = cls(folder)
        subprocess.run([*PIP, "install", *OFFLINE, "--prefix", folder, "-I", source], check=True)
        # pip would have the command start the Python that ran pip.
        for script in folder.glob("bin/ksieve"):
            body = script.read_text().partition("import sys")[2]
            script.write_text(f"#!{made.python}\nimport re\nimport sys{body}")
        (ksieve,) = metadata.distributions(name="ksieve", path=[str(made.site)])
        for each in _required(ksieve, extras, {}).values():
            for top in {file.parts[0] for file in each.files} - {"..", "__pycache__"}:
                if not (made.site / top).exists():
                    (made.site / top).symlink_to(each.locate_file(top))
        return made

    @property
    def python(self):
        return self.folder / "bin" / "python"

    @property
    def site(self):
        return next(self.folder.glob("lib/python*/site-packages"))

    @property
    def env(self):
        inherited = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
        return inherited | {"PATH": f"{self.folder / 'bin'}{os.pathsep}{os.defpath}"}

    def with_compiled_kernels(self):
        """Spares compiling again. numba checks each against a hash of its source."""
        for name in FOLDERS:
            for path in (ROOT / name).rglob("*.nb[ic]"):
                copy = self.site / in_package(path.relative_to(ROOT))
                copy.parent.mkdir(exist_ok=True)
                shutil.copy(path, copy)
        return self

    def run(self, program, *arguments, cwd, **env):
        command = [self.folder / "bin" / program, *map(str, arguments)]
        ran = subprocess.run(command, cwd=cwd, env=self.env | env, capture_output=True, text=True)
        assert ran.returncode == 0, ran.stderr
        return ran.stdout


def _required(distribution, extras, found):
    for each in map(Requirement, distribution.requires or ()):
        wanted = not each.marker or any(each.marker.evaluate({"extra": e}) for e in ("", *extras))
        if wanted and str(each) not in found:
            found[str(each)] = metadata.distribution(each.name)
            _required(found[str(each)], each.extras, found)
    return found
