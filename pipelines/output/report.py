"""`report.html` for a selection: the picks, what each one added, and how the job was set."""

import math
from collections import defaultdict
from collections.abc import Mapping
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa

from ..result import Pick, Portrait, Result
from .charts import dot_map, histogram, line_chart
from .page import heading, note, page, paragraph, settings_section, table, text
from .words import has_costs, plain_number, show_number, summary_lines

# The page stays small whatever the result; picks.parquet has everything.
_MOST_ROWS, _MOST_ROWS_OF_A_GROUP, _MOST_GROUPS_IN_FULL = 1_000, 100, 20
_MOST_COLUMNS = 30


def render_report(result: Result | Mapping[Any, Result], settings: Mapping[str, str]) -> str:
    """One page that needs no network. The same arguments give the same text."""
    if isinstance(result, Result):
        title, parts = f"ksieve: {result.objective}", _selection(result, _MOST_ROWS)
    else:
        by = getattr(result, "by", "group")
        objective = next((each.objective for each in result.values()), "selections")
        title, parts = f"ksieve: {objective} by {by}", _groups(result)
    return page(title, [*parts, *settings_section(settings)])


def _selection(result: Result, most_rows: int) -> list[str]:
    parts = [paragraph(line) for line in summary_lines(result)]
    if result.picks:
        # A user's own objective may be worth something with no picks.
        gains = np.array([0.0, *(pick.gain for pick in result.picks)])
        start = result.value - math.fsum(gains)
        values = gains.cumsum() + (start if abs(start) > 1e-9 * abs(result.value) else 0.0)
        parts += _curve(result, values)
        parts += _split_by_type(result) if len(result.types) > 1 else []
        parts += (
            [*_service(result._portrait), *_worst(result._portrait)] if result._portrait else []
        )
        parts += _picks(result, values[1:], most_rows)
    return parts


def _curve(result: Result, values: np.ndarray) -> list[str]:
    """From the first pick, which may bring nearly all of the value."""
    named = {"upper bound for this budget": result.upper_bound, "random picks": result.random_value}
    levels = [(f"{name}: {_shown(each)}", each) for name, each in named.items() if each is not None]
    last, counts, random = result.picks[-1], np.arange(len(values)), result.random_value
    title, line = "Value against number of picks", (counts[1:], values[1:])
    charts, notes = [line_chart(title, "picks", [line], levels, is_close_up=True)], []
    added = values - values[1]
    if len(result.picks) > 2 and added[-1] > 0:
        half, most = (int(np.argmax(added >= share * added[-1])) for share in (0.5, 0.9))
        notes.append(
            f"Half of what follows the first pick is reached at pick {half:,}, and 90% at {most:,}."
        )
    if random is not None and values[-1] > random:
        level = int(np.argmax(values >= random))
        notes.append(
            f"Pick {max(level, 1):,} reaches what a whole budget of random picks is worth."
        )
        if level > 1 and values[-1] - random < added[-1] / 4:
            line = counts[level - 1 :], values[level - 1 :]
            title = "Close up, past the random value"
            charts.append(line_chart(title, "picks", [line], levels, is_close_up=True))
    notes.append(f"The last adds {_shown(last.gain)}.")
    return [heading("What more picks bring"), *_side_by_side(charts), note(" ".join(notes))]


def _side_by_side(charts: list[str]) -> list[str]:
    return ['<div class="charts">', *charts, "</div>"]


def _service(portrait: Portrait) -> list[str]:
    layers = [("rows", portrait.rows), ("picked", portrait.rows[portrait.picked])]
    drawn = dot_map("A map of the rows", [*layers, ("first", portrait.first_picks)])
    words = (
        f"The map has {len(portrait.rows):,} random rows in grey, or blue if they are picks, and "
        f"the first {len(portrait.first_picks):,} picks in orange."
    )
    charts, values, counts = [drawn], portrait.similarities, portrait.counts
    if len(values):
        charts.append(
            histogram("Other rows by similarity to their pick", "similarity", values, counts)
        )
        places = counts.cumsum().searchsorted(np.array([0.01, 0.1, 0.5]) * counts.sum())
        lowest, low, median = (f"{each:.4g}" for each in values[places])
        words += (
            f" Of the {counts.sum():,.0f} rows that are neither picks nor copies of one, half "
            f"reach a similarity of {median}, 90% reach {low} and 99% reach {lowest}."
        )
    return [heading("How the rows are served"), *_side_by_side(charts), note(words)]


def _worst(portrait: Portrait) -> list[str]:
    columns: dict[str, Any] = {"Id": portrait.worst_ids, "Nearest pick": portrait.worst_picks}
    columns["Similarity"] = [_shown(each) for each in portrait.worst_similarities.tolist()]
    kept = pa.table({}) if portrait.worst_kept is None else portrait.worst_kept
    for field in kept.schema:
        if not pa.types.is_nested(field.type) and len(columns) < _MOST_COLUMNS:
            name = f"{field.name} (input)" if field.name in columns else field.name
            columns[name] = [_cell(each) for each in kept[field.name]]
    words = "These lack most of what they would have if they were picked. --keep adds columns here."
    return [
        heading("Worst-served rows"),
        table(columns, set(columns) - {"Similarity"}),
        note(words),
    ]


def _cell(value: pa.Scalar) -> object:
    try:
        return value.as_py() if value.is_valid else ""
    except (ValueError, OverflowError, pa.ArrowException):  # Such as a time that Python lacks.
        return f"<{value.type}>"


def _split_by_type(result: Result) -> list[str]:
    by_type: dict[str, list[Pick]] = defaultdict(list)
    for pick in result.picks:
        by_type[pick.type].append(pick)
    names = result.types[:_MOST_ROWS]
    groups = [by_type[name] for name in names]
    columns = {
        "Type": names,
        "Picks": [f"{len(picks):,}" for picks in groups],
        "Share of picks": [f"{len(picks) / len(result.picks):.0%}" for picks in groups],
        "Gain": [_shown(math.fsum(pick.gain for pick in picks)) for picks in groups],
    }
    if has_costs(result):
        columns["Cost"] = [_shown(math.fsum(pick.cost for pick in picks)) for picks in groups]
    left_out = _left_out(len(names), len(result.types), "types")
    return [heading("By type"), table(columns, {"Type"}), *left_out]


def _picks(result: Result, values: np.ndarray, most_rows: int) -> list[str]:
    picks = result.picks[:most_rows]
    columns: dict[str, Any] = {"#": range(1, len(picks) + 1), "Id": [pick.id for pick in picks]}
    if len(result.types) > 1:
        columns["Type"] = [pick.type for pick in picks]
    columns["Gain"] = [_shown(pick.gain) for pick in picks]
    columns["Value so far"] = [_shown(value) for value in values[:most_rows].tolist()]
    if has_costs(result):
        columns["Cost"] = [_shown(pick.cost) for pick in picks]
    for name in ("weight", "row"):
        if getattr(picks[0], name) is not None:
            columns[name.title()] = [f"{getattr(pick, name):,}" for pick in picks]
    left_out = _left_out(len(picks), len(result.picks), "picks")
    return [heading("Picks"), table(columns, {"Id", "Type"}), *left_out]


def _groups(results: Mapping[Any, Result]) -> list[str]:
    if not results:
        return [paragraph("The input has no groups.")]
    listed = list(islice(results.values(), _MOST_ROWS))
    names = ["(missing)" if group is None else group for group in islice(results, _MOST_ROWS)]
    columns = {
        "Group": names,
        "Elements": [f"{each.elements:,}" for each in listed],
        "Picks": [f"{len(each.picks):,}" for each in listed],
        "Value": [_shown(each.value) for each in listed],
        "Upper bound": [_shown(each.upper_bound) for each in listed],
    }
    parts = [heading("Groups"), table(columns, {"Group"})]
    parts += [*_left_out(len(listed), len(results), "groups"), heading("Each group")]
    for index, (name, result) in enumerate(zip(names[:_MOST_GROUPS_IN_FULL], listed, strict=False)):
        parts.append(f"<details{'' if index else ' open'}><summary>{text(name)}</summary>")
        parts += [*_selection(result, _MOST_ROWS_OF_A_GROUP), "</details>"]
    return parts + _left_out(_MOST_GROUPS_IN_FULL, len(results), "groups")


def _left_out(shown: int, total: int, what: str) -> list[str]:
    words = f"These are the first {shown:,} of {total:,} {what}; picks.parquet has all the picks."
    return [note(words)] if shown < total else []


def _shown(number: float | None) -> str:
    return "–" if number is None else show_number(plain_number(number))
