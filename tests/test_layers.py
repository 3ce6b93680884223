import ast
import graphlib
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
MAY_IMPORT = {
    "oracles": set(),
    "formats": {"oracles.errors", "oracles.arrays"},
    "constraints": {"oracles"},
    "engine": {"constraints", "oracles"},
    "algorithms": {"engine", "constraints", "oracles"},
    "transforms": {"apache_beam", "algorithms", "engine", "formats", "oracles"},
    "pipelines": {"apache_beam", "transforms", "algorithms", "engine", "constraints"}
    | {"formats", "oracles"},
}
SOURCES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for folder in MAY_IMPORT
    for path in (ROOT / folder).rglob("*.py")
}


def imported_by(path):
    package = path.relative_to(ROOT).parts[:-1]
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.removeprefix("ksieve.") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            parents = package[: len(package) + 1 - node.level] if node.level else ()
            module = ".".join(filter(None, [*parents, node.module]))
            names = (f"{module}.{alias.name}".lstrip(".") for alias in node.names)
            yield from (name.removeprefix("ksieve.") for name in names)


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_a_folder_imports_only_those_below_it(folder):
    watched, allowed = {"apache_beam", *MAY_IMPORT}, {folder, *MAY_IMPORT[folder]}
    names = [
        (path.name, name) for path in (ROOT / folder).rglob("*.py") for name in imported_by(path)
    ]
    ours = [(file, name) for file, name in names if name.split(".")[0] in watched]
    assert ours
    assert [
        each for each in ours if not any(f"{each[1]}.".startswith(f"{a}.") for a in allowed)
    ] == []


def test_no_modules_import_each_other_in_a_circle():
    def module_of(name):
        return name if name in SOURCES else name.rpartition(".")[0]

    graph = {
        module: set(map(module_of, imported_by(path))) & set(SOURCES)
        for module, path in SOURCES.items()
    }
    assert "engine.state" in graph["engine.steps"]
    graphlib.TopologicalSorter(graph).prepare()


def test_no_folder_outgrows_one_glance():
    sizes = Counter(path.parent for path in SOURCES.values() if path.stem != "__init__")
    assert {folder: size for folder, size in sizes.items() if size > 15} == {}


def test_importing_and_calling_change_nothing_in_the_process(tmp_path):
    (tmp_path / "long.csv").write_text(f'id,items\n1,"{"word " * 100_000}"\n')
    code = f"""
import csv, importlib, logging, sys, warnings
import apache_beam, fsspec, networkx, numba.core.event, pyarrow.compute

def settings():
    loggers = [logging.root, *logging.root.manager.loggerDict.values()]
    changed = [
        (each.name, each.level, [*each.filters], [*each.handlers])
        for each in loggers
        if isinstance(each, logging.Logger)
        if each.filters or each.name in ("root", "ksieve") and (each.level or each.handlers)
    ]
    listeners = [*numba.core.event._registered["numba:compile"]]
    return csv.field_size_limit(), changed, listeners, [*sys.path]

before = settings()
for name in {[name for name in SOURCES if "subscription" not in name]}:
    importlib.import_module("ksieve." + name)
assert settings() == before, settings()
from ksieve import select
assert select("coverage", "long.csv", id="id", items="items", budget=1).value == 1
assert settings() == before, settings()
"""
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)


def modules_after(code):
    code += "\nimport sys; print(*sys.modules)"
    return subprocess.check_output([sys.executable, "-c", code], text=True).split()


def test_the_in_process_call_never_imports_beam(tmp_path):
    modules = modules_after(
        "from ksieve import Facility, Oracle, Result, evaluate, find_violation, select\n"
        f"select('influence', [(0, 1), (1, 2)], budget=1, output={str(tmp_path)!r})\n"
        "picked = select('coverage', [{1}, {2}], budget=1, algorithm='dstream', boost=True)\n"
        "evaluate('coverage', [{1}, {2}], picked)"
    )
    assert "numba" in modules
    assert "apache_beam" not in modules


def test_help_imports_nothing_heavy():
    modules = modules_after("from ksieve.pipelines.cli import run; run(['select', '--help'])")
    assert "click" in modules
    assert not {"apache_beam", "numba", "numpy", "pyarrow"} & set(modules)


def test_the_public_names_are_these():
    import ksieve.oracles
    import ksieve.pipelines

    promised = {
        ksieve: "Coverage DryRun Entropy Facility Features Influence InputError LogDet Neighbors "
        "Oracle Pick Result ResultsByGroup Revenue Select SelectPerKey Violation evaluate "
        "find_violation select",
        ksieve.oracles: "Oracle Violation find_violation",
        ksieve.pipelines: "InputError Pick Result Select SelectPerKey evaluate select",
    }
    for module, names in promised.items():
        assert [getattr(module, name).__name__ for name in module.__all__] == names.split()
