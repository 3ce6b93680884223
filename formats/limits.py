"""Sizes of batches, and the limits on input. docs/limits.md states them."""

BATCH_ROWS = 65_536
BATCH_BYTES = 32 << 20
#: Where many rows make up an element, the launcher holds no more than these.
MOST_GATHERED_ROWS = 2**22

MAX_LINE_BYTES = 64 << 20
MAX_LINE_VALUES = 5_000_000  # Each takes up to 250 bytes while its line is parsed.
MAX_COLUMNS = 100_000
MAX_DIMENSIONS = 1_000_000
MAX_MAGNITUDE = 1e100  # Sums and squares of such numbers stay finite.
MAX_DOCUMENT_BYTES = 256 << 20  # JSON arrays, GML and GraphML are parsed whole.
MAX_DECLARED_NODES = 200_000_000
MAX_ISOLATED_NODES = 10_000_000  # Or a file of three lines could fill the memory.


def rows_per_batch(rows: int, size: int) -> int:
    """How many rows to take at a time, where `rows` rows take `size` bytes."""
    return max(1, min(BATCH_ROWS, BATCH_BYTES * rows // max(size, 1)))
