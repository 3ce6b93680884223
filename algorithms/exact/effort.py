"""How much work an exact search may do. It is counted, never timed, so that results repeat."""

import math
from typing import NamedTuple

from ...oracles.base import BlockOracle
from ...oracles.table import TableOracle


class Effort(NamedTuple):
    """elements, picks: the most for which it is tried. rows, held_bytes: what a search holds.

    entries, node_entries: of an integer program; and its entries times the nodes that it visits.
    branching: about the nanoseconds of a search on an oracle.
    """

    elements: float
    picks: float
    rows: int
    held_bytes: int
    entries: int
    node_entries: float
    branching: float

    def is_worth(self, oracle: BlockOracle, elements: int, picks: int) -> bool:
        """Whether to spend a pass on finding out. Branching gets nowhere with many picks."""
        most = self.picks if isinstance(oracle, TableOracle) else self.picks / 16
        return oracle.exact and oracle.unit == 1 and elements <= self.elements and picks <= most

    def nodes(self, entries: int) -> int:
        return int(min(max(1, self.node_entries / max(entries, 1_000)), 2**31 - 1))


USUAL = Effort(10_000, 200, 5_000, 32 << 20, 12_000, 3e5, 1e9)
#: For `auto:target=1`.
FULL = Effort(math.inf, math.inf, 100_000, 512 << 20, 1_000_000, 1e8, 3e10)


def effort_for(target: float | None) -> Effort:
    return FULL if target == 1 else USUAL
