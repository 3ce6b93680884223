"""Writes reference.md from the code. A test fails until it is run after a change."""

import dataclasses
import inspect
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ksieve.pipelines.cli.compare import compare_command
from ksieve.pipelines.cli.select import evaluate_command, select_command
from ksieve.pipelines.cli.watch import watch_command
from ksieve.pipelines.objectives import OBJECTIVES

import ksieve

PAGE = Path(__file__).with_name("reference.md")
_COMMANDS = {
    "select": select_command,
    "evaluate": evaluate_command,
    "compare": compare_command,
    "watch": watch_command,
}
_INTRODUCTION = """# Reference

`python docs/write_reference.py` writes this page from the code. In Python a flag is a keyword, with
`_` for `-`; only `--config`, `--date` and `--json` have none.
"""


def _table(rows: list[tuple[str, ...]], *titles: str) -> str:
    lines = [titles, ("---",) * len(titles), *rows]
    return "".join(
        "| " + " | ".join(c.replace("|", r"\|") for c in line) + " |\n" for line in lines
    )


def _flag(flag: Any) -> tuple[str, str]:
    usage = flag.opts[0] if flag.is_flag else f"{flag.opts[0]} {flag.metavar}"
    return f"`{usage}`", flag.help + " Repeatable." * flag.multiple


def _flags() -> Iterator[str]:
    yield "## Flags of the objectives\n"
    for name, (_, class_name, summary) in OBJECTIVES.items():
        flags = select_command(name).sections["The objective"]
        yield f"### `{name}`\n\n{summary} In Python: `{class_name}`.\n"
        yield _table(list(map(_flag, flags)), "Flag", "Meaning")
    sections: dict[str, dict[tuple[str, str], list[str]]] = {}
    homes: dict[tuple[str, str], str] = {}
    for name, make in _COMMANDS.items():
        for title, flags in list(make("coverage").sections.items())[1:]:
            for row in map(_flag, flags):
                home = homes.setdefault(row, title)
                sections.setdefault(home, {}).setdefault(row, []).append(name)
    yield "## Flags of the commands\n"
    for title, rows in sections.items():
        yield f"### {title}\n"
        cells = [(*row, ", ".join(names)) for row, names in rows.items()]
        yield _table(cells, "Flag", "Meaning", "Commands")


def _call(name: str, function: Any) -> str:
    """Without annotations, whose spelling differs between versions of Python."""
    signature = inspect.signature(function)
    bare = [
        p.replace(annotation=p.empty) for p in signature.parameters.values() if p.name != "self"
    ]
    text = f"{name}{inspect.Signature([each for each in bare if each.name[0] != '_'])}"
    return textwrap.fill(text, 100, subsequent_indent="    ")


def _described(name: str, value: Any) -> Iterator[str]:
    is_error = isinstance(value, type) and issubclass(value, BaseException)
    is_given_back = name in ("Result", "ResultsByGroup", "Oracle")
    yield f"class {name}" if is_error or is_given_back else _call(name, value)
    yield textwrap.indent((inspect.getdoc(value) or "").partition("\b")[0].strip(), "    ")
    if name == "Result":
        fields = [each.name for each in dataclasses.fields(value) if each.name[0] != "_"]
        yield textwrap.fill(
            f"Fields: {', '.join(fields)}.", 100, initial_indent="    ", subsequent_indent="    "
        )
    for member in vars(value) if is_given_back else ():
        method = getattr(value, member, None)
        if member[0] != "_" and inspect.isroutine(method):
            about = textwrap.indent(inspect.getdoc(method) or "", "    ")
            yield textwrap.indent(f"{_call(member, method)}\n{about}".strip(), "    ")


def _python() -> Iterator[str]:
    yield "## Python\n\nAll are names of `ksieve`, and have type annotations.\n"
    for name in sorted(ksieve.__all__, key=lambda name: (name[0].isupper(), name != "select")):
        text = "\n\n".join(_described(name, getattr(ksieve, name)))
        yield f"### `{name}`\n\n```text\n{text}\n```\n"


def reference() -> str:
    return "\n".join([_INTRODUCTION, *_flags(), *_python()])


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8")
