"""The `nodes edges` line that some edge lists begin with. It looks just like an edge."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from ...oracles.arrays import to_numpy
from ..notes import note
from ..options import ReadOptions
from ..parts import Part
from ..text.lines import MAYBE_COMMENT
from ..values.compute import pc
from .edges import Edges


@dataclass(frozen=True)
class CountLine:
    """A first line that may count. `lines_below` are those of the file's sample."""

    number: int
    text: str
    counts: Sequence[int]
    lines_below: int

    @classmethod
    def of(cls, sample: Sequence[tuple[int, str]], options: ReadOptions) -> "CountLine | None":
        lines = [entry for entry in sample if not re.fullmatch(MAYBE_COMMENT, entry[1])]
        if len(lines) < 2 or options.header or options.skip_rows is not None:
            return None
        number, text = lines[0]
        if not re.fullmatch(r"\s*[0-9]{1,12}(?:[\s,;]+[0-9]{1,12}){0,2}\s*", text):
            return None
        counts = [int(count) for count in re.findall("[0-9]+", text)]
        # The common first edges "0 1" and "1 2" cannot count a graph that has several edges.
        if counts[0] < 2 or (len(counts) == 3 and counts[0] != counts[1]):
            return None
        return cls(number, text.strip(), counts, len(lines) - 1)

    def may_head(self, below: Part) -> bool:
        """As far as can be told without reading the edges."""
        is_like_an_edge = len(self.counts) == len(below.names)
        is_enough = 2 * self.counts[-1] >= self.lines_below
        return not is_like_an_edge or (below.is_headerless and is_enough)

    def may_count(self, listed: int, below: Part) -> bool:
        """As far as can be told without numbering the nodes."""
        return len(self.counts) != len(below.names) or self.counts[-1] in (listed, listed / 2)

    def counts_these(self, edges: Edges, width: int, label: str) -> bool:
        """Whether it is taken to count the edges below it. The log says so, or what is in doubt."""
        nodes, listed = edges.nodes, len(edges.sources)
        said_nodes, said_edges = self.counts[0], self.counts[-1]
        largest = (pc.max(nodes).as_py() or 0) if nodes.type == pa.int64() else -1
        counts_nodes = said_nodes in (len(nodes), largest, largest + 1)
        counts_edges = listed in (said_edges, 2 * said_edges) and said_nodes >= len(nodes)
        said = f"{label}, line {self.number}: {self.text!r}"
        if len(self.counts) != width and (counts_nodes or counts_edges or said_nodes > largest):
            if len(self.counts) > 1 and not counts_edges:
                note(f"{said} counts the edges, but {listed} follow. Is it cut short?")
            else:
                note(f"{said} counts the nodes and edges.")
            return True
        bounds_ids = said_nodes >= largest and (counts_nodes or said_edges > largest >= 0)
        if not (counts_edges and (bounds_ids or said_nodes == len(nodes))):
            return False
        could_be_edge = largest >= 0 and np.isin(self.counts[:2], to_numpy(nodes)).all()
        if listed < 100 and (could_be_edge or listed < 3):
            note(f"{said} is taken as an edge. If it is a count, give --header yes.")
            return False
        note(f"{said} is taken to count nodes and edges. If not, give --header no.")
        return True
