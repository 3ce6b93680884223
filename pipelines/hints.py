"""Types for the keywords of the Python calls."""

import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal

from ..oracles.custom import Oracle
from .objectives.base import Objective

AnyObjective = str | Objective | Oracle | type[Oracle] | Callable[..., Any]
Location = str | os.PathLike[str]
Quotas = str | Sequence[str] | Mapping[str, Any]
Limits = str | Sequence[str] | Mapping[Any, int]

# Types cannot describe a pattern. Any share works; these are the ones that a checker accepts.
# fmt: off
Percent = Literal[
    "0.01%", "0.05%", "0.1%", "0.2%", "0.25%", "0.5%", "1.5%", "2.5%", "7.5%", "12.5%", "0%", "1%",
    "2%", "3%", "4%", "5%", "6%", "7%", "8%", "9%", "10%", "11%", "12%", "13%",
    "14%", "15%", "16%", "17%", "18%", "19%", "20%", "21%", "22%", "23%", "24%", "25%",
    "26%", "27%", "28%", "29%", "30%", "31%", "32%", "33%", "34%", "35%", "36%", "37%",
    "38%", "39%", "40%", "41%", "42%", "43%", "44%", "45%", "46%", "47%", "48%", "49%",
    "50%", "51%", "52%", "53%", "54%", "55%", "56%", "57%", "58%", "59%", "60%", "61%",
    "62%", "63%", "64%", "65%", "66%", "67%", "68%", "69%", "70%", "71%", "72%", "73%",
    "74%", "75%", "76%", "77%", "78%", "79%", "80%", "81%", "82%", "83%", "84%", "85%",
    "86%", "87%", "88%", "89%", "90%", "91%", "92%", "93%", "94%", "95%", "96%", "97%",
    "98%", "99%", "100%",
]
# fmt: on
Budget = float | Percent
