"""`features`: a concave function of each feature's total."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ...formats.tables import Table
from ...oracles.concave import LOGARITHM, ConcaveSum
from ..options import option
from .base import Context
from .rows import Design
from .vectors import VectorObjective, vector_payload


@dataclass(frozen=True, kw_only=True)
class Features(VectorObjective):
    """Picks the rows that bring the most of every feature, with less credit for more of the same.

    The value is the sum, over features, of sqrt(total) or log(1 + total). Features are dense or
    sparse, and never negative.

    \b
      ksieve select features counts.parquet --vector counts --budget 1000
    """

    concave: Literal["sqrt", "log"] = option("sqrt", "The function of a feature's total.")

    name = "features"
    check = "nonnegative"
    takes_sparse = True

    def design(self, table: Table | None, context: Context) -> Design:
        exponent = 0.5 if self.concave == "sqrt" else LOGARITHM
        return Design(ConcaveSum("row", np.array([exponent])), vector_payload)
