"""`--by`: one pass deals the rows into buckets of whole groups, and another selects in each.

A group is selected in one worker's memory, exactly as if its rows were the whole input.
"""

import logging
import math
import threading
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from operator import methodcaller
from typing import Any

import numpy as np
import pyarrow as pa

from ..constraints.constraint import Constraint
from ..engine.log_filters import muted
from ..engine.loop import run_in_process
from ..engine.monitor import Monitor
from ..engine.problem import Problem
from ..engine.stages import Job
from ..engine.state import JobState
from ..engine.steps import Shard, TaskPass, WritingPass
from ..formats.bad_rows import BadRowLog, collect_bad_rows
from ..formats.columns import Column
from ..formats.notes import taking_notes
from ..formats.options import ReadOptions
from ..formats.scratch import Scratch, Stored
from ..formats.side.lookups import read_costs, read_item_weights, read_node_weights, read_picks
from ..formats.side.named import read_attributes, read_quota
from ..formats.splits import Rows
from ..formats.tables import open_table
from ..oracles.arrays import rows_by_label, to_arrow, to_numpy
from ..oracles.errors import InputError
from ..oracles.hashing import codes, mixes
from ..oracles.sets.coverage import CoverageOracle
from .buckets import Buckets
from .goals.quotas import is_side_table
from .goals.solving import solve
from .objectives.base import Context, Objective
from .objectives.columns.vectors import listed
from .objectives.rows import RowObjective
from .objectives.shards import shards_of
from .output.reporter import Reporter
from .result import Result, ResultsByGroup, with_notes
from .settings import Method
from .shuffle import shuffled

Found = list[tuple[Any, Result]]

_BUCKET_ROWS, _FEWEST_BUCKETS = 2**18, 8
_ROW_NUMBER = "row number"


def job_by_group(
    by: str, objective: Objective, data: Any, context: Context, method: Method
) -> tuple[Job, str]:
    """A job whose last state carries the `ResultsByGroup`, and what it reads."""
    assert context.goal is not None
    if context.goal.include is not None or getattr(objective, "save_samples", None):
        raise InputError("--by goes with neither --include nor --save-samples")
    table = open_table(data, context.reading, context.scratch)
    # The column that tells the groups apart is never taken for a feature or an edge's end.
    table.columns = [name for name in table.columns if name != table.resolve(by)]
    context = context.of_table(table)
    columns = {table.resolve(each.name): each for each in objective.table_columns(table, context)}
    splits = table.splits([Column(by, "id", nullable=True), *columns.values()])
    rows, layout = [split.rows for split in splits], "edges"
    read = f"Read {sum(rows):,} rows: columns {listed(list(columns))}."
    if isinstance(objective, RowObjective):
        read = objective.what_is_read(table, context, sum(rows))
        objective.describe(table, context)
        objective = replace(objective, id=objective.id or _ROW_NUMBER)
        # What was settled on all rows is not guessed anew in each group.
        layout = "sets" if any(each.kind == "items" for each in columns.values()) else "matrix"
    shards: Any = shards_of(splits, rows, methodcaller("read"))
    count = max(_FEWEST_BUCKETS, math.ceil(sum(rows) / _BUCKET_ROWS))
    buckets = Buckets(context.scratch.child("groups"), count)
    reading = ReadOptions(skip_bad_rows=context.reading.skip_bad_rows, layout=layout)
    objective, context = _with_side_files_read(objective, context)
    chooser = context.scratch.store(
        _Chooser(objective, replace(context, reading=reading), method), True
    )
    choose = _SelectInGroups(buckets.shards(sum(rows), _groups), chooser, by)
    start = JobState(Problem(CoverageOracle(("row",)), Constraint(1)))
    return Job(start, [_Deal(shards, buckets, list(columns)), choose], shards), read


def _with_side_files_read(objective: Any, context: Context) -> tuple[Objective, Context]:
    """Reads them once, where they are: workers may not see the launcher's files."""
    common, goal, source = context.common, context.goal, (context.reading, context.scratch)
    if common.costs is not None:
        common = replace(common, costs=read_costs(common.costs, *source))
    if common.attributes is not None and context.traits:
        columns = list({column.name: column for column in context.traits.values()}.values())
        common = replace(common, attributes=read_attributes(common.attributes, columns, *source))
    if goal and goal.quotas:
        rules = {
            c: read_quota(rule, *source) if is_side_table(rule) else rule for c, rule in goal.quotas
        }
        if len(rules) < len(goal.quotas):
            raise InputError("--by takes one --quota for a column")
        goal = replace(goal, quota=rules)
    if goal and goal.exclude is not None:
        goal = replace(goal, exclude=read_picks(goal.exclude, *source))
    for name, read in (("item_weights", read_item_weights), ("node_weights", read_node_weights)):
        if (weights := getattr(objective, name, None)) is not None:
            objective = replace(objective, **{name: read(weights, *source)})
    return objective, replace(context, common=common, goal=goal)


@dataclass(frozen=True)
class _Deal(WritingPass):
    tasks: Sequence[Shard]
    buckets: Buckets
    names: Sequence[str]

    label = "grouping"

    def scan(self, job_state: JobState, blocks: Iterable[Rows]) -> None:
        for rows in blocks:
            table = pa.table([*rows.arrays, to_arrow(rows.numbers)], ["", *self.names, _ROW_NUMBER])
            groups = codes(rows.arrays[0].cast(pa.string()).fill_null(""))
            buckets = mixes(groups) % np.uint64(self.buckets.count)
            self.buckets.deal(rows.numbers[0], buckets, partial(_ipc, table))


def _ipc(table: pa.Table, rows: np.ndarray) -> pa.Buffer:
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table.take(rows))
    return sink.getvalue()


def _groups(files: list[pa.Buffer]) -> Iterator[pa.Table]:
    """A table for each group, whose first column is the group."""
    table = pa.concat_tables(pa.ipc.open_stream(file).read_all() for file in files).combine_chunks()
    groups = table.column(0).chunk(0).dictionary_encode(null_encoding="encode")
    return (table.take(rows) for _, rows in rows_by_label(groups.indices.to_numpy()))


@dataclass(frozen=True)
class _Chooser:
    objective: Objective
    context: Context
    method: Method

    def __call__(self, table: pa.Table) -> tuple[Any, Result]:
        group, scratch = table.column(0)[0].as_py(), Scratch.under(shared=False)
        context = replace(self.context, scratch=scratch)
        try:
            with taking_notes() as notes:
                result = self._select(table.remove_column(0), context, group)
            return group, with_notes(result, notes)
        except InputError as error:
            raise InputError(f"in group {group!r}: {error}") from None
        finally:
            scratch.remove()

    def _select(self, table: pa.Table, context: Context, group: Any) -> Result:
        is_numbered = getattr(self.objective, "id", None) == _ROW_NUMBER
        own = table if is_numbered else table.remove_column(table.num_columns - 1)
        elements = self.objective.prepare(own, context)
        if self.method.shuffle:
            elements = shuffled(elements, context.scratch, context.common.seed)
        run = partial(run_in_process, monitor=Monitor(), workers=1)
        job_state, score = solve(elements, context, self.method, run)
        if job_state.rows is not None:  # They count within the group.
            job_state = replace(
                job_state, rows=to_numpy(table.columns[-1].combine_chunks())[job_state.rows]
            )
        reporter = Reporter(self.objective.title, self.method, elements.scorer)
        return reporter(job_state, self._hand_on_bad_rows(group, context.scratch), score)

    def _hand_on_bad_rows(self, group: Any, scratch: Scratch) -> int:
        rows = collect_bad_rows(scratch).to_pylist() if self.context.reading.skip_bad_rows else []
        records = [tuple((row | {"file": f"group {group!r}"}).values()) for row in rows]
        key = codes(pa.array([repr(group)]))[0]
        BadRowLog(self.context.scratch, True, f"group{key}", "elements").save(0, records)
        return len(records)


@dataclass(frozen=True)
class _SelectInGroups(TaskPass[Found]):
    tasks: Sequence[Shard]
    chooser: Stored[_Chooser]
    by: str

    label = "selecting by group"

    def scan(self, job_state: JobState, blocks: Iterable[pa.Table]) -> Found:
        thread = threading.get_ident()
        # Progress would be told once for every group.
        with muted(lambda said: said.thread == thread and said.levelno <= logging.INFO, "ksieve"):
            return list(map(self.chooser.get(), blocks))

    def merge(self, job_state: JobState, summaries: Iterable[Found]) -> Found:
        return [found for summary in summaries for found in summary]

    def decide(self, job_state: JobState, summary: Found) -> JobState:
        ordered = sorted(summary, key=lambda each: (each[0] is None, each[0]))
        return replace(job_state, carry=ResultsByGroup(self.by, dict(ordered)))
