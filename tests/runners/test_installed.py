"""The package as users install it, away from the checkout."""

import json
import re
import shlex
import subprocess
import sys
import zipfile

import pytest
from runners.installs import FOLDERS, Install, copy_project, in_package
from runners.services import ROOT, need


@pytest.fixture(scope="module")
def from_git(tmp_path_factory):
    folder = copy_project(tmp_path_factory.mktemp("repository"))
    git = ["git", "-C", folder, "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for words in ("init -q", "add .", "commit -q --no-gpg-sign -m project"):
        subprocess.run([*git, *words.split()], check=True)
    return Install.of(
        f"git+{folder.as_uri()}", tmp_path_factory.mktemp("env")
    ).with_compiled_kernels()


def sources(wheel):
    with zipfile.ZipFile(wheel) as archive:
        return {name for name in archive.namelist() if name.startswith("ksieve/")}


USERS_PROGRAM = """
from ksieve import Facility, Influence, Select, evaluate, select
from ksieve.pipelines import select as old_path

reveal_type(select(Facility(metric="cosine"), "a.parquet", budget=100).picks[0].gain)
reveal_type(old_path("coverage", [{1}], budget="10%", items="words").picks[0].gain)
reveal_type(select(Influence(topics=2), "edges.txt", budget=5, by="day")["monday"].value)
reveal_type(evaluate("coverage", [{1}], [0]).picks[0].gain)
select("coverage", [{1}], budget="ten")  # wrong
Select("coverage", budget="ten")  # wrong
Facility(metric="manhattan")  # wrong
Facility(metrik="cosine")  # wrong
"""


def test_a_type_checker_understands_the_installed_package(installed, tmp_path):
    need("pyright")
    (tmp_path / "mine.py").write_text(USERS_PROGRAM)
    command = [sys.executable, "-m", "pyright", "--outputjson", "--pythonpath", installed.python]
    ran = subprocess.run([*command, "mine.py"], cwd=tmp_path, capture_output=True, text=True)
    found = json.loads(ran.stdout[ran.stdout.index("{") :])["generalDiagnostics"]
    errors = {each["range"]["start"]["line"] for each in found if each["severity"] == "error"}
    assert errors == {at for at, line in enumerate(USERS_PROGRAM.split("\n")) if "# wrong" in line}
    revealed = [each["message"] for each in found if each["severity"] == "information"]
    assert [each.rpartition(" is ")[2] for each in revealed] == ['"float"'] * 4


def test_the_wheel_holds_every_source_file(wheel):
    project = wheel.parent.parent
    files = [path for name in FOLDERS for path in (project / name).rglob("*") if path.is_file()]
    assert sources(wheel) == {in_package(path.relative_to(project)) for path in files}


@pytest.mark.parametrize("source", ["installed", "from_git"])
def test_the_demo_runs_and_the_package_can_ship_itself(source, request, wheel, tmp_path):
    install = request.getfixturevalue(source)
    recipe = re.search(r"^demo:.*?\n\n", (ROOT / "Makefile").read_text(), re.M | re.S)[0]
    (tmp_path / "build").mkdir()
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    for command in re.findall(r"\$\(BIN\)/(.*)", recipe.replace("\\\n", "")):
        printed = install.run(*shlex.split(command), cwd=tmp_path)
    assert "Valjean" in printed
    assert (tmp_path / "build/demo/_SUCCESS").exists()
    code = "import ksieve.transforms.runners.shipping as s\n"
    code += "print(s.__file__, s.build_wheel('.'), sep='\\n')"
    module, shipped = install.run("python", "-c", code, cwd=tmp_path).splitlines()
    assert module.startswith(str(install.folder))
    assert sources(tmp_path / shipped) == sources(wheel)
