"""Cuts the stream into shards. Only the data decides the cuts, so no runner changes the picks."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...formats.scratch import Scratch, Stored
from ...formats.splits import MOST_TASK_BYTES, Split
from ...oracles.blocks import BLOCK_ROWS, Block

# A shard costs a shortlist to merge, so there are few until they grow long.
_USUAL_SHARDS, _MOST_SHARD_ROWS = 16, 4 * 2**20
#: Smaller input is not worth a second task.
FEWEST_SHARD_ROWS, FEWEST_HELD_BYTES = 1_000, 32 << 20
_MOST_BLOCK_BYTES = 32 << 20


@dataclass(frozen=True)
class Pieces:
    """Consecutive pieces of the input, and what makes blocks of each."""

    pieces: Sequence[Any]
    rows: int
    blocks_of: Callable[[Any], Iterator[Block]]

    def read(self) -> Iterator[Block]:
        for piece in self.pieces:
            yield from self.blocks_of(piece)


def shards_of(
    pieces: Sequence[Any],
    rows: Sequence[int],
    blocks_of: Callable[[Any], Iterator[Block]],
    fewest: int = 0,
) -> list[Pieces]:
    """Always at least one, so that every pass has a summary."""
    size = max(min(sum(rows) // _USUAL_SHARDS, _MOST_SHARD_ROWS), FEWEST_SHARD_ROWS, fewest)
    if total := sum(piece.size for piece in pieces if isinstance(piece, Split)):
        size = min(size, sum(rows) * MOST_TASK_BYTES // total)
    shards, start, held = [], 0, 0
    for stop, count in enumerate(rows, 1):
        held += count
        if stop == len(rows) or held + rows[stop] / 2 > size:
            shards.append(Pieces(pieces[start:stop], held, blocks_of))
            start, held = stop, 0
    return shards or [Pieces((), 0, blocks_of)]


def cut(block: Block) -> list[Block]:
    step = int(np.clip(len(block) * _MOST_BLOCK_BYTES // max(1, block.nbytes), 1, BLOCK_ROWS))
    return [block.slice(start, start + step) for start in range(0, len(block), step)]


def held_shards(block: Block, scratch: Scratch) -> list[Pieces]:
    """For elements that were put together in the launcher's memory."""
    blocks = cut(block)
    # A pass over so few bytes takes less time than merging the shortlists of several tasks.
    fewest = len(block) * FEWEST_HELD_BYTES // max(1, block.nbytes)
    stored = [scratch.store(each) for each in blocks]
    return shards_of(stored, list(map(len, blocks)), _stored, fewest)


def _stored(stored: Stored[Block]) -> Iterator[Block]:
    yield stored.get()
