"""What `ksieve compare` found, and its forms: a table to read, JSON, Arrow and a page."""

import json
import statistics
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pyarrow as pa

from ...formats.side.lookups import RESULT_FORMAT
from ..output.charts import legend, line_chart
from ..output.page import heading, note, page, settings_section, table
from ..output.words import plain_number, printable, show_number
from .bench import Trial

_NUMBER, _COUNT = pa.float64(), pa.int64()
_COLUMNS = {
    "algorithm": pa.string(),
    "budget": _NUMBER,
    "repeat": _COUNT,
    "value": _NUMBER,
    "value_low": _NUMBER,
    "value_high": _NUMBER,
    "noisy_value": _NUMBER,
    "picks": _COUNT,
    "cost": _NUMBER,
    "guarantee": _NUMBER,
    "upper_bound": _NUMBER,
    "queries": _COUNT,
    "passes": _COUNT,
    "seconds": _NUMBER,
    "memory_bytes": _COUNT,
}
#: These differ from run to run, so they stay out of standard output.
_MEASURED = ("seconds", "memory_bytes")
_CHARTS = {
    "value": "Value",
    "noisy_value": "Noisy value",
    "queries": "Queries",
    "seconds": "Seconds",
    "memory_bytes": "Memory, bytes",
}

Row = dict[str, Any]


def row_of(name: str, budget: float | None, repeat: int, trial: Trial, memory: int | None) -> Row:
    result, noisy = trial.result, trial.noisy_value
    low, high = result.value_interval or (None, None)
    values = {
        "algorithm": name,
        "budget": None if budget is None else plain_number(budget),
        "repeat": repeat,
        "value_low": low,
        "value_high": high,
        "noisy_value": None if noisy is None else plain_number(noisy),
        "picks": len(result.picks),
        "seconds": trial.seconds,
        "memory_bytes": memory,
    }
    return {name: values[name] if name in values else getattr(result, name) for name in _COLUMNS}


@dataclass(frozen=True)
class Comparison:
    """`rows` has one for each algorithm, budget and repeat."""

    objective: str
    rows: Sequence[Row]
    scored_on: str | None
    notes: Sequence[str] = ()

    def to_arrow(self) -> pa.Table:
        columns = {
            name: pa.array([_typed(row[name], kind) for row in self.rows], kind)
            for name, kind in _COLUMNS.items()
        }
        return pa.table(columns, metadata={"ksieve.format": str(RESULT_FORMAT)})

    def to_json(self) -> str:
        runs = [{name: row[name] for name in row if name not in _MEASURED} for row in self.rows]
        content = {"format": RESULT_FORMAT, "objective": self.objective, "notes": self.notes}
        return json.dumps(content | {"runs": runs}, allow_nan=False)

    def __str__(self) -> str:
        padded = []
        for name, cells in self._columns().items():
            pad, width = str.ljust if name == "algorithm" else str.rjust, len(max(cells, key=len))
            padded.append([pad(cell, max(width, len(name))) for cell in [name, *cells]])
        return "\n".join([*map("  ".join, zip(*padded, strict=True)), *self._notes()])

    def to_html(self, settings: Mapping[str, str]) -> str:
        names = list(dict.fromkeys(row["algorithm"] for row in self._means))
        parts = [*map(note, self._notes())]
        if self.rows[0]["budget"] is not None:
            charts = [self._chart(names, column) for column in _CHARTS if self._has(column)]
            parts += [heading("Against budget"), legend(names)]
            parts += ['<div class="charts">', *charts, "</div>"]
        columns = self._columns() | {
            "seconds": [f"{row['seconds']:.3f}" for row in self._means],
            "memory, MB": [f"{row['memory_bytes'] / 1e6:,.1f}" for row in self._means],
        }
        measured = (
            "Seconds are on one thread, without reading the input. Memory is the peak that Python "
            "and NumPy allocate in the first repeat, plus the input for an algorithm that holds it."
        )
        parts += [heading("Results"), table(columns, {"algorithm"}), note(measured)]
        title = f"ksieve: algorithms compared on {self.objective}"
        return page(title, [*parts, *settings_section(settings)])

    @cached_property
    def _means(self) -> list[Row]:
        groups: dict[Any, list[Row]] = {}
        for row in self.rows:
            groups.setdefault((row["budget"], row["algorithm"]), []).append(row)
        means = []
        for rows in groups.values():
            known = {name: [row[name] for row in rows if row[name] is not None] for name in _CHARTS}
            known |= {name: [row[name] for row in rows] for name in ("picks", "passes")}
            mean = {name: statistics.fmean(each) for name, each in known.items() if each}
            spread = statistics.stdev(known["value"]) if len(rows) > 1 else None
            means.append(rows[0] | mean | {"spread": spread})
        return means

    def _has(self, column: str) -> bool:
        return all(row[column] is not None for row in self._means)

    def _columns(self) -> dict[str, list[str]]:
        best: dict[Any, float] = {}
        for row in self._means:
            best[row["budget"]] = max(best.get(row["budget"], 0), row["value"])
        shares = [
            f"{row['value'] / best[row['budget']]:.3f}" if best[row["budget"]] else "-"
            for row in self._means
        ]

        def shown(*names: str) -> dict[str, list[str]]:
            return {
                name.replace("_", " "): [show_number(plain_number(r[name])) for r in self._means]
                for name in filter(self._has, names)
            }

        columns = shown("budget") | {"algorithm": [row["algorithm"] for row in self._means]}
        columns |= shown("value", "spread") | {"of best": shares} | shown("noisy_value", "picks")
        queries = [f"{row['queries']:,.0f}" for row in self._means]
        return columns | {"queries": queries} | shown("passes")

    def _notes(self) -> list[str]:
        repeats = len(self.rows) // len(self._means)
        means = f"Means of {repeats} repeats; spread is the standard deviation of the value."
        scored = [f"All scored on {self.scored_on}."] * bool(self.scored_on)
        return [*[means] * (repeats > 1), *scored, *map(printable, self.notes)]

    def _chart(self, names: Sequence[str], column: str) -> str:
        own = [[row for row in self._means if row["algorithm"] == name] for name in names]
        lines = [([row["budget"] for row in rows], [row[column] for row in rows]) for rows in own]
        logarithmic = not column.endswith("value")
        zeros = "; 0 is not drawn" * any(0 in values for _, values in lines)
        title = _CHARTS[column] + f" (log scale{zeros})" * logarithmic
        return line_chart(title, "budget", lines, logarithmic=logarithmic)


def _typed(value: Any, kind: pa.DataType) -> Any:
    return float(value) if value is not None and kind == _NUMBER else value
