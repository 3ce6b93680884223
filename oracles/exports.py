"""Public names that are imported on first use: `--help` loads no Arrow, and `select` no Beam."""

import sys
from collections.abc import Callable, Mapping
from importlib import import_module
from typing import Any


def lazy_exports(
    package: str, names: Mapping[str, str]
) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """The package's `__getattr__` and `__dir__`. `names` has, for each module, what it gives."""
    modules = {name: module for module, listed in names.items() for name in listed.split()}

    def find(name: str) -> Any:
        if name not in modules:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(import_module(modules[name], package), name)

    def listing() -> list[str]:
        return [*modules, *(name for name in vars(sys.modules[package]) if name.startswith("__"))]

    return find, listing
