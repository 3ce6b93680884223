"""How far a search looks ahead."""

from collections.abc import Iterator

from ..oracles.blocks import BLOCK_ROWS


def runs(start: int, stop: int, size: int) -> Iterator[tuple[int, int]]:
    """Ever longer runs of rows: little waste if an early row is accepted, few calls if not."""
    while start < stop:
        yield start, min(stop, start + size)
        start, size = start + size, min(4 * size if size > 8 else 2 * size, BLOCK_ROWS)
