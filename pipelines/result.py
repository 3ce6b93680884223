"""The result of a job, and its forms: a table to read, JSON and Arrow."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import TYPE_CHECKING, Any, TypeVar

import fsspec
import numpy as np
import pyarrow as pa

from ..formats.side.lookups import RESULT_FORMAT
from ..oracles.errors import InputError
from .output import page
from .output.words import counted, has_costs, printable, show_number, summary_lines

if TYPE_CHECKING:
    import pandas

_FIRST_SHOWN, _LAST_SHOWN, _LONG = 10, 5, 50
#: Options that a run may choose by itself. `evaluate` takes them from the result that it scores.
CHOSEN = "modes", "score_weight"
_TEXT_COLUMNS = "id", "type"


@dataclass(frozen=True)
class Pick:
    """An element and its type. `gain` is what it adds to the picks before it.

    weight: with `assign`, the number of rows that it stands for.
    row: where ids repeat, its number in the input, from 0.
    """

    id: int | str
    type: str
    gain: float
    cost: float
    weight: int | None = field(default=None, repr=False)
    row: int | None = field(default=None, repr=False, compare=False)


@dataclass(frozen=True, eq=False)
class Portrait:
    """For the report: how the picks serve the rows.

    rows, first_picks: the places on a map of a sample of the rows, and of the first picks.
    picked: which rows of that sample are picks.
    similarities, counts: in order, those of the other rows to their picks, and how many have each.
    """

    rows: np.ndarray
    picked: np.ndarray
    first_picks: np.ndarray
    similarities: np.ndarray
    counts: np.ndarray
    worst_ids: list[Any]
    worst_picks: list[Any]
    worst_similarities: np.ndarray
    worst_kept: pa.Table | None


@dataclass(frozen=True, kw_only=True)
class Result:
    """A selection, and what is known of its quality. `str()` gives the table of the command line.

    value_interval: where the value is an estimate, the range that holds it with `confidence`.
    random_value: about what random picks are worth under the same constraints, where known.
    guarantee: the share of the optimum that the algorithm is proven to reach on any input.
    upper_bound: no feasible selection from this input is worth more.
    certified_ratio: the share of the optimum that these picks are sure to reach.
    optimal: no selection is better or, with a `goal`, cheaper. That is proven, but for rounding.
    goal, least_cost: with `until`, the value to reach, and what it costs at least to reach it.
    objective_value, score_value: with `score`, the two parts of the value. The second is
        `score_weight` times the picks' scores.
    modes: for `logdet` on readings, the number of principal components.
    scored_on: what the value was measured on, where there is a choice.
    bad_rows: how many rows were set aside.
    notes: what was read, and then every assumption and warning of the run.
    """

    objective: str
    algorithm: str | None
    seed: int
    value: float
    value_interval: tuple[float, float] | None = None
    random_value: float | None = None
    cost: float
    guarantee: float | None = None
    upper_bound: float | None = None
    certified_ratio: float | None = None
    optimal: bool = False
    goal: float | None = None
    least_cost: float | None = None
    objective_value: float | None = None
    score_value: float | None = None
    score_weight: float | None = None
    modes: int | None = None
    elements: int
    queries: int
    passes: int
    types: tuple[str, ...]
    confidence: float | None = None
    scored_on: str | None = None
    bad_rows: int = 0
    notes: tuple[str, ...] = field(default=(), compare=False)
    picks: tuple[Pick, ...]
    _kept: pa.Table | None = field(default=None, compare=False, repr=False)
    _assignments: pa.Table | None = field(default=None, compare=False, repr=False)
    _portrait: Portrait | None = field(default=None, compare=False, repr=False)

    def to_json(self) -> str:
        """One line of JSON, as `--json` prints it and `result.json` holds it."""
        return json.dumps({"format": RESULT_FORMAT} | _content(self), allow_nan=False)

    def to_arrow(self) -> pa.Table:
        """The picks and any kept columns, as `picks.parquet` holds them."""
        table = _picks_table({}, self.picks, self._kept)
        chosen = {f"ksieve.{name}": getattr(self, name) for name in CHOSEN}
        chosen = {name: repr(value) for name, value in chosen.items() if value is not None}
        return table.replace_schema_metadata(table.schema.metadata | chosen)

    def to_pandas(self) -> "pandas.DataFrame":
        """`to_arrow()` as a data frame. It needs pandas."""
        return self.to_arrow().to_pandas()

    def _repr_html_(self) -> str:
        columns, omitted = _pick_columns(self, True)
        lines = [*([_omission(omitted, "to_pandas()")] if omitted else []), *summary_lines(self)]
        picks = [page.table(columns, _TEXT_COLUMNS)] if self.picks else []
        return "\n".join([*picks, *map(page.paragraph, lines)])

    @classmethod
    def load(cls, path: Any) -> Any:
        """Reads a `result.json`, or the one in an output folder, as `select` returned it.

        Kept columns are only in `picks.parquet`.
        """
        filesystem, key = fsspec.url_to_fs(str(path))
        try:
            text = filesystem.cat_file(f"{key}/result.json" if filesystem.isdir(key) else key)
            content = json.loads(text)
            if (version := content["format"]) <= RESULT_FORMAT:
                if "groups" not in content:
                    return _from_content(content)
                groups = {each["group"]: _from_content(each) for each in content["groups"]}
                return ResultsByGroup(content["by"], groups)
        except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
            raise InputError(f"{path} holds no readable result: {error!r}") from None
        raise InputError(f"{path} is in result format {version}; upgrade ksieve to read it")

    def __str__(self) -> str:
        return as_text(self)


_STORED_FIELDS = [each.name for each in fields(Result) if not each.name.startswith("_")]


def _content(result: Result) -> dict[str, Any]:
    content = {name: getattr(result, name) for name in _STORED_FIELDS}
    picks = [
        {name: value for name, value in vars(pick).items() if value is not None}
        for pick in result.picks
    ]
    return content | {"picks": picks}


def _from_content(content: dict[str, Any]) -> Result:
    values: Any = {name: content[name] for name in _STORED_FIELDS if name in content}
    values["picks"] = [Pick(**pick) for pick in values["picks"]]
    lists = {name: tuple(value) for name, value in values.items() if isinstance(value, list)}
    return Result(**values | lists)


class ResultsByGroup(Mapping[Any, Result]):
    """Each value of the column `by` and its result, in order of value; a missing one is last."""

    def __init__(self, by: str, results: dict[Any, Result]) -> None:
        self.by, self._results = by, results

    def __getitem__(self, group: Any) -> Result:
        return self._results[group]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    def to_json(self) -> str:
        groups = [{"group": group} | _content(result) for group, result in self.items()]
        content = {"format": RESULT_FORMAT, "by": self.by, "groups": groups}
        return json.dumps(content, allow_nan=False)

    def to_arrow(self) -> pa.Table:
        """All picks, with their group in a first column."""
        picks = [pick for result in self.values() for pick in result.picks]
        kept = [result._kept for result in self.values() if result._kept is not None]
        groups = _id_array([group for group, result in self.items() for _ in result.picks])
        return _picks_table({"group": groups}, picks, pa.concat_tables(kept) if kept else None)

    def to_pandas(self) -> "pandas.DataFrame":
        """`to_arrow()` as a data frame. It needs pandas."""
        return self.to_arrow().to_pandas(integer_object_nulls=True)

    def _repr_html_(self) -> str:
        shown = list(self.values())[:_LONG]
        columns = {
            "group": list(self)[:_LONG],
            "elements": [f"{each.elements:,}" for each in shown],
            "picks": [f"{len(each.picks):,}" for each in shown],
            "value": [show_number(each.value) for each in shown],
        }
        said = f"{counted(len(self), 'group')} by {self.by}; to_pandas() gives all their picks."
        return f"{page.table(columns, {'group'})}\n{page.paragraph(said)}"

    def __str__(self) -> str:
        return as_text(self)


R = TypeVar("R", Result, ResultsByGroup)


def as_text(result: Result | ResultsByGroup, is_short: bool = False) -> str:
    """With `is_short`, only the first and last picks of a long selection are listed."""
    if isinstance(result, Result):
        return "\n".join([*_pick_lines(result, is_short), *summary_lines(result)])
    by = printable(result.by)
    notes = [each.notes for each in result.values()]
    shared = [each for each in notes[0] if all(each in own for own in notes)] if notes else []
    texts = []
    for name, each in result.items():
        own = replace(each, notes=tuple(note for note in each.notes if note not in shared))
        texts.append(f"{by} = {printable(name)}\n{as_text(own, is_short)}")
    return "\n\n".join([*texts, "\n".join(map(printable, shared))]).rstrip()


def with_notes(result: R, notes: Sequence[str]) -> R:
    """They go before its own."""
    if isinstance(result, Result):
        return replace(result, notes=tuple(dict.fromkeys([*notes, *result.notes])))
    return ResultsByGroup(
        result.by, {name: with_notes(each, notes) for name, each in result.items()}
    )


def assignments_of(result: Result | ResultsByGroup) -> pa.Table | None:
    """As `assignments.parquet` holds them; None if rows were not assigned."""
    table = result._assignments if isinstance(result, Result) else None
    if isinstance(result, ResultsByGroup):
        found = [(group, each._assignments) for group, each in result.items() if each._assignments]
        if found:
            owners = np.repeat(np.arange(len(found)), [len(rows) for _, rows in found])
            groups = _id_array([group for group, _ in found]).take(owners)
            table = pa.concat_tables(rows for _, rows in found).add_column(0, "group", groups)
    return table and table.replace_schema_metadata({"ksieve.format": str(RESULT_FORMAT)})


def _picks_table(first: dict[str, pa.Array], picks: Sequence[Pick], kept: Any) -> pa.Table:
    columns = first | {
        "id": _id_array([pick.id for pick in picks]),
        "type": pa.array([pick.type for pick in picks], pa.string()),
        "gain": pa.array([float(pick.gain) for pick in picks], pa.float64()),
        "cost": pa.array([float(pick.cost) for pick in picks], pa.float64()),
    }
    for name in ("weight", "row"):
        if any(getattr(pick, name) is not None for pick in picks):
            columns[name] = pa.array([getattr(pick, name) for pick in picks], pa.int64())
    for name, column in (
        zip(kept.column_names, kept.columns, strict=True) if kept is not None else ()
    ):
        free = name
        while free.lower() in map(str.lower, columns):
            free = f"input_{free}"
        columns[free] = column
    return pa.table(columns, metadata={"ksieve.format": str(RESULT_FORMAT)})


def _id_array(ids: list[Any]) -> pa.Array:
    if any(isinstance(each, str) for each in ids):
        return pa.array([each if each is None else str(each) for each in ids], pa.string())
    return pa.array(ids, pa.uint64() if any((each or 0) >= 2**63 for each in ids) else pa.int64())


def _pick_columns(result: Result, is_short: bool) -> tuple[dict[str, list[str]], int]:
    """With them, the number of picks that are left out."""
    count = len(result.picks)
    ranks = range(count)
    if is_short and count > _LONG:
        ranks = [*ranks[:_FIRST_SHOWN], *ranks[-_LAST_SHOWN:]]
    picks = [result.picks[rank] for rank in ranks]
    columns = {"#": [str(rank + 1) for rank in ranks]}
    columns["id"] = [printable(pick.id) for pick in picks]
    if len(result.types) > 1:
        columns["type"] = [printable(pick.type) for pick in picks]
    columns["gain"] = [show_number(pick.gain) for pick in picks]
    if has_costs(result):
        columns["cost"] = [show_number(pick.cost) for pick in picks]
    for name in ("weight", "row"):
        if picks and getattr(picks[0], name) is not None:
            columns[name] = [f"{getattr(pick, name):,}" for pick in picks]
    return columns, count - len(picks)


def _omission(count: int, remedy: str) -> str:
    return f"... {count:,} more picks; {remedy} gives them all"


def _pick_lines(result: Result, is_short: bool) -> list[str]:
    if not result.picks:
        return []
    (columns, omitted), padded = _pick_columns(result, is_short), []
    for name, cells in columns.items():
        width = max(map(len, [name, *cells]))
        pad = str.ljust if name in _TEXT_COLUMNS else str.rjust
        padded.append([pad(cell, width) for cell in [name, *cells]])
    lines = list(map("  ".join, zip(*padded, strict=True)))
    if omitted:
        lines.insert(1 + _FIRST_SHOWN, _omission(omitted, "--output or --json"))
    return [*lines, ""]
