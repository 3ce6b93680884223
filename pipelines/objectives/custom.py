"""A user's own objective over the rows of a table."""

import importlib
import os
import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import cloudpickle
import pyarrow as pa

from ...formats.columns import Column
from ...formats.tables import Table
from ...oracles.custom import CustomOracle
from ...oracles.errors import InputError
from ..options import Names, option
from .base import Context
from .limits import check_types
from .rows import Design, Faults, RowObjective


@dataclass(frozen=True, kw_only=True)
class Custom(RowObjective):
    """Picks rows by your own objective: a function of the picks, or a ksieve.oracles.Oracle.

    Name it as module:name. The module is found in the current folder or among those installed.

    \b
      ksieve select my_objectives:reach rows.csv --types email,sms --budget 10
    """

    types: Names = option((), "The names of a function's types.", "A,B,...")
    objective: Any = None
    spelled: str = ""

    name = "custom"

    def bound_to(self, objective: Any) -> "Custom":
        if isinstance(objective, str):
            return replace(self, objective=_imported(objective), spelled=objective)
        spelled = getattr(objective, "__name__", type(objective).__name__)
        return replace(self, objective=objective, spelled=spelled)

    @property
    def title(self) -> str:
        return self.spelled

    @property
    def identity(self) -> Any:
        return self.objective

    def columns_of(self, table: Table, context: Context) -> list[Column]:
        names = getattr(self.objective, "columns", ()) or table.columns
        return [Column(name, "any") for name in names]

    def design(self, table: Table | None, context: Context) -> Design:
        oracle = CustomOracle(self.objective, self.types)
        check_types(oracle.types)
        return Design(oracle, _whole_rows)


def _whole_rows(arrays: Sequence[Any], names: Sequence[str], faults: Faults) -> tuple[pa.Array]:
    return (pa.StructArray.from_arrays(arrays, names),)


def _imported(spelled: str) -> Any:
    module_name, _, attribute = spelled.rpartition(":")
    here = os.getcwd()
    if here not in sys.path:
        sys.path.append(here)
    importlib.invalidate_caches()
    try:
        module = importlib.import_module(module_name)
    except (ImportError, ValueError, TypeError) as error:
        raise InputError(f"objective {spelled!r} cannot be imported: {error}") from None
    if not hasattr(module, attribute):
        raise InputError(f"objective {spelled!r}: {module_name} has no {attribute!r}")
    if "site-packages" not in (getattr(module, "__file__", None) or "site-packages"):
        cloudpickle.register_pickle_by_value(module)  # Remote workers do not have this file.
    return getattr(module, attribute)
