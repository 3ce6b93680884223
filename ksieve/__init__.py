"""Picks the few rows that matter most, and proves how close to the optimum they are.

    from ksieve import Facility, select

    result = select(Facility(metric="cosine"), "vectors.parquet", budget=100)
    print(result.value, result.certified_ratio, result.picks[0].id)

`select` chooses and `evaluate` scores picks made elsewhere, both in this process unless told
otherwise. `Select` and `SelectPerKey` do the choosing in a Beam pipeline of your own. An objective
is a name, one of the classes here, a function or an `Oracle`. Of the built-in objectives' classes,
only the constructors are public.
"""

# In a checkout the sub-packages lie beside this folder, where a type checker does not look.
# pyright: reportMissingImports=false

import os
from typing import TYPE_CHECKING

__version__ = "0.1.0"

_checkout = os.path.dirname(os.path.dirname(__file__))
if not os.path.isdir(os.path.join(os.path.dirname(__file__), "oracles")):
    __path__.append(_checkout)

from .oracles.exports import lazy_exports  # noqa: E402

if TYPE_CHECKING:
    from .oracles import Oracle, Violation, find_violation
    from .pipelines import InputError, Pick, Result, Select, SelectPerKey, evaluate, select
    from .pipelines.launch import DryRun
    from .pipelines.objectives.coverage import Coverage
    from .pipelines.objectives.facility import Facility
    from .pipelines.objectives.features import Features
    from .pipelines.objectives.graphs.influence import Influence
    from .pipelines.objectives.graphs.neighbors import Neighbors
    from .pipelines.objectives.graphs.revenue import Revenue
    from .pipelines.objectives.sensors.entropy import Entropy
    from .pipelines.objectives.sensors.logdet import LogDet
    from .pipelines.result import ResultsByGroup
else:
    from .pipelines.objectives import OBJECTIVES

    __getattr__, __dir__ = lazy_exports(
        __name__,
        {
            ".oracles": "Oracle Violation find_violation",
            ".pipelines": "InputError Pick Result Select SelectPerKey evaluate select",
            ".pipelines.launch": "DryRun",
            ".pipelines.result": "ResultsByGroup",
            **{f".pipelines.objectives.{module}": name for module, name, _ in OBJECTIVES.values()},
        },
    )
    del OBJECTIVES

__all__ = [
    "Coverage",
    "DryRun",
    "Entropy",
    "Facility",
    "Features",
    "Influence",
    "InputError",
    "LogDet",
    "Neighbors",
    "Oracle",
    "Pick",
    "Result",
    "ResultsByGroup",
    "Revenue",
    "Select",
    "SelectPerKey",
    "Violation",
    "evaluate",
    "find_violation",
    "select",
]
