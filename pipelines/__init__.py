"""Whole jobs: `select` and `evaluate` in Python, and the same selection as a Beam transform.

These names are public, and `ksieve` itself has them too; the modules are internal.
"""

from typing import TYPE_CHECKING

from ..oracles.exports import lazy_exports

if TYPE_CHECKING:
    from ..oracles.errors import InputError
    from .api import evaluate, select
    from .beam_api import Select, SelectPerKey
    from .result import Pick, Result
else:
    __getattr__, __dir__ = lazy_exports(
        __name__,
        {
            "..oracles.errors": "InputError",
            ".api": "evaluate select",
            ".beam_api": "Select SelectPerKey",
            ".result": "Pick Result",
        },
    )

__all__ = ["InputError", "Pick", "Result", "Select", "SelectPerKey", "evaluate", "select"]
