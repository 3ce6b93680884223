"""Gives a user's unordered collection an order, and cuts it into shards of about equal size."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import apache_beam as beam
import numpy as np
import pyarrow as pa
from apache_beam.pvalue import AsSingleton
from apache_beam.transforms.window import GlobalWindows

from ...formats.typed.memory import MemoryPart
from ...oracles.arrays import rows_by_label
from ...oracles.blocks import BLOCK_ROWS, EMPTY, Block
from ...oracles.hashing import mixes
from ..packets import Serializer
from .parallel import Placed

_ROWS_PER_BATCH = 4096
_SHARD_BYTES = 32 << 20
_SAMPLED_POSITIONS = 2**16


def as_table(elements: Iterable[Any]) -> pa.Table:
    """Rows (dicts, named tuples, `beam.Row`s) and Arrow batches or tables, as one table."""
    tables, rows = [], []
    for element in elements:
        (tables if isinstance(element, pa.RecordBatch | pa.Table) else rows).append(element)
    tables = [pa.table(each) for each in tables]
    if rows:
        tables.append(MemoryPart(rows, "the collection").table)
    return pa.concat_tables(tables, promote_options="permissive")


class ToShards(beam.PTransform):
    """Rows in the global window -> (place, packed shard), in the order of the blocks' positions.

    `encode` makes a block of an Arrow batch. Rows with the same position count as one.
    """

    def __init__(self, encode: Callable[[pa.RecordBatch], Block]) -> None:
        super().__init__()
        self._encode = encode

    def expand(self, input_or_inputs: Any) -> Any:
        blocks = input_or_inputs | "Encode" >> beam.ParDo(_Encode(self._encode))
        cuts = blocks | "Survey" >> beam.CombineGlobally(_Cuts())
        parts = blocks | "Cut" >> beam.FlatMap(_cut, AsSingleton(cuts))
        first = input_or_inputs.pipeline | beam.Impulse() | beam.Map(_empty_first_shard)
        return (parts, first) | beam.Flatten() | beam.GroupByKey() | beam.Map(_shard)


class _Encode(beam.DoFn):
    def __init__(self, encode: Callable[[pa.RecordBatch], Block]) -> None:
        super().__init__()
        self._encode = encode
        self._rows: list[Any] = []

    def start_bundle(self) -> None:
        self._rows = []

    def process(self, element: Any) -> Iterator[Block]:  # pyright: ignore
        if isinstance(element, pa.RecordBatch | pa.Table):
            yield from self._blocks([element])
            return
        self._rows.append(element)
        if len(self._rows) == _ROWS_PER_BATCH:
            rows, self._rows = self._rows, []
            yield from self._blocks(rows)

    def finish_bundle(self) -> Iterator[Any]:  # pyright: ignore
        for block in self._blocks(self._rows) if self._rows else ():
            yield GlobalWindows.windowed_value(block)

    def _blocks(self, elements: list[Any]) -> Iterator[Block]:
        batches = as_table(elements).to_batches(BLOCK_ROWS)
        return (self._encode(batch) for batch in batches if len(batch))


@dataclass(frozen=True)
class _Survey:
    """The size of a collection, and a uniform sample of its positions."""

    rows: int = 0
    size: int = 0
    sample: np.ndarray = field(default_factory=lambda: EMPTY.positions)


class _Cuts(beam.CombineFn):
    """The positions at which the second and later shards begin."""

    def create_accumulator(self) -> _Survey:  # pyright: ignore
        return _Survey()

    def add_input(self, survey: _Survey, block: Block) -> _Survey:  # pyright: ignore
        return self.merge_accumulators([survey, _Survey(len(block), block.nbytes, block.positions)])

    def merge_accumulators(self, accumulators: Iterable[_Survey]) -> _Survey:  # pyright: ignore
        surveys = list(accumulators)
        sample = np.unique(np.concatenate([survey.sample for survey in surveys]))
        sample = sample[np.argsort(mixes(sample))[:_SAMPLED_POSITIONS]]
        rows, size = sum(each.rows for each in surveys), sum(each.size for each in surveys)
        return _Survey(rows, size, sample)

    def extract_output(self, survey: _Survey) -> Any:  # pyright: ignore
        # Bytes vary a little with the batching, so they count only by powers of two.
        size = 1 << survey.size.bit_length()
        shards = math.ceil(max(survey.rows / BLOCK_ROWS, size / _SHARD_BYTES))
        return np.sort(survey.sample)[np.arange(1, shards) * len(survey.sample) // shards]


def _cut(block: Block, cuts: Any) -> Iterator[Placed]:
    for place, rows in rows_by_label(cuts.searchsorted(block.positions, "right")):
        yield place, block.take(rows).to_ipc().to_pybytes()


def _empty_first_shard(_: bytes) -> Placed:
    return 0, EMPTY.to_ipc().to_pybytes()


@dataclass(frozen=True)
class _HeldShard:
    block: Block

    @property
    def rows(self) -> int:
        return len(self.block)

    def read(self) -> Iterator[Block]:
        yield self.block


def _shard(group: tuple[int, Iterable[bytes]]) -> Placed:
    return group[0], Serializer().pack(_HeldShard(Block.union(map(Block.from_ipc, group[1]))))
