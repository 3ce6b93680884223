"""The selection as a step in a user's own Beam pipeline."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import apache_beam as beam
import numpy as np
import pyarrow as pa
from apache_beam.options.pipeline_options import GoogleCloudOptions
from apache_beam.transforms.window import GlobalWindows

from ..engine.monitor import Monitor
from ..formats.columns import Column, convert
from ..formats.scratch import Scratch
from ..oracles.blocks import Block
from ..oracles.errors import InputError
from ..oracles.hashing import Stream, codes, mixes
from ..transforms.batch.collect import ToShards, as_table
from ..transforms.batch.job import Parallelism, RunStages
from ..transforms.packets import Serializer
from .api import select
from .goals.solving import takes_trials
from .hints import AnyObjective, Budget
from .keywords import naming_keywords
from .objectives.choice import build_with
from .objectives.rows import BatchEncoder, RowObjective
from .output.reporter import Reporter
from .plan import job_without_table
from .result import Result
from .settings import Common, Goal, Method

_LOCAL_RUNNERS = "FnApiRunner", "SwitchingDirectRunner", "BundleBasedDirectRunner"


class _Selecting(beam.PTransform):
    @naming_keywords()
    def __init__(
        self, objective: AnyObjective, /, *, budget: Budget | None = None, **options: Any
    ) -> None:
        super().__init__()
        self._objective, self._options = objective, dict[str, Any](options, budget=budget)
        built = build_with(objective, (Common, Goal, Method), self._options)
        chosen, self._common, self._goal, self._method = built
        self._chosen = chosen
        self._by_row = isinstance(chosen, RowObjective) and chosen.stands_alone
        if self._by_row and not chosen.id:
            raise InputError("a collection's rows have no numbers, so name their id column: id=...")

    def display_data(self) -> dict[str, Any]:
        shown = {"objective": self._chosen.title, "algorithm": self._method.algorithm}
        return shown | {"budget": str(self._goal.budget)}


class SelectPerKey(_Selecting):
    """`(key, row)` -> `(key, Result)`, for each key and window. A group must fit one worker.

    It takes the arguments of `select`, less the data and those that say where to run and how to
    read files. A row is a dict, a named tuple or a `beam.Row`, or many rows as an Arrow batch.
    """

    def expand(self, input_or_inputs: Any) -> Any:
        choose = _InGroup(self._objective, self._options, self._chosen.id if self._by_row else None)
        return input_or_inputs | beam.GroupByKey() | "Select" >> beam.MapTuple(choose.__call__)


class Select(_Selecting):
    """Rows -> one `Result` for each window, with the arguments and rows of `SelectPerKey`.

    Rows count in the order of their ids if those are integers, and in a fixed scrambled order if
    not. Rows with the same id count as one. In the global window, objectives whose rows stand alone
    are spread over all workers. Other cases are gathered on one, as are `until`, and `score`
    without a weight, which take several jobs.
    """

    @naming_keywords()
    def expand(self, input_or_inputs: Any) -> Any:
        rows = input_or_inputs
        is_global = isinstance(rows.windowing.windowfn, GlobalWindows)
        if is_global and not rows.is_bounded:
            raise InputError("an unbounded collection has no end to select at; give it windows")
        if not (is_global and self._by_row) or takes_trials(self._common, self._goal):
            per_key = SelectPerKey(self._objective, **self._options)
            return rows | "Gather" >> beam.Map(_keyed) | per_key | beam.Values()
        spool = _shared_folder(rows.pipeline)
        settings = self._common, self._goal, self._method
        job, encoder, design = job_without_table(self._chosen, *settings, spool)
        shards = rows | ToShards(_Placing(encoder, self._method.shuffle, self._common.seed))
        last = shards | RunStages(
            job.stages(Monitor()), Serializer().pack(job.start), Serializer(), Parallelism()
        )
        reporter = Reporter(self._chosen.title, self._method, design.scorer)
        return last | "Report" >> beam.Map(_report, reporter, spool if design.auto else None)


def _shared_folder(pipeline: beam.Pipeline) -> Scratch | None:
    """One that all workers are sure to see. Nothing is made until a step writes to it."""
    if parent := pipeline.options.view_as(GoogleCloudOptions).temp_location:
        return Scratch.under(parent, hidden=True)
    return Scratch.under() if type(pipeline.runner).__name__ in _LOCAL_RUNNERS else None


@dataclass(frozen=True)
class _Placing:
    encoder: BatchEncoder
    shuffle: bool
    seed: int

    def __call__(self, batch: pa.RecordBatch) -> Block:
        with naming_keywords():
            block = self.encoder(batch, "a batch of the collection")
        scrambled = mixes(block.keys, self.seed, Stream.SHUFFLE).view(np.int64)
        return replace(block, positions=scrambled if self.shuffle else block.keys)


@dataclass(frozen=True)
class _InGroup:
    objective: Any
    options: dict[str, Any]
    id: str | None

    def __call__(self, key: Any, rows: Iterable[Any]) -> tuple[Any, Result]:
        table = as_table(rows).combine_chunks()
        # Beam delivers a group in any order, and the picks may depend on it.
        if self.id and len(table):
            (ids,) = convert(table.to_batches()[0], [Column(self.id, "id")], f"the rows of {key!r}")
            table = table.take(np.unique(codes(ids), return_index=True)[1])
        elif flat := [each.name for each in table.schema if not pa.types.is_nested(each.type)]:
            table = table.sort_by([(name, "ascending") for name in flat])
        return key, select(self.objective, table, workers=1, **self.options)


def _keyed(row: Any) -> tuple[int, Any]:
    return 0, row


def _report(packet: bytes, reporter: Reporter, scratch: Scratch | None) -> Result:
    if scratch:
        scratch.remove()
    with naming_keywords():
        return reporter(Serializer().unpack(packet))
