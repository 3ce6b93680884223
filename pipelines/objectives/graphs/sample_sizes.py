"""How many samples influence needs, judged from a small pilot that the launcher draws.

The bound and the interval are valid for any number. The number only decides how tight they are.
"""

import math

import numpy as np

from ....oracles.blocks import BLOCK_ROWS, Block
from ....oracles.hashing import Stream, codes, mix
from ....oracles.sets.cascades import Samples, Targets
from ....oracles.sets.network import Network
from ..base import Context, likely_picks
from ..limits import MOST_SAMPLES

_PILOT_SAMPLES, _PILOT_ENTRIES = 2**15, 500_000
# Samples that the picks should cover: for selecting, in all and per pick; for an interval of ±1%.
_HITS, _HITS_PER_PICK, _FRESH_HITS = 25_000, 500, 40_000
# An entry is one node in one sample's set. The cheap ones take no time worth saving.
_CHEAP_ENTRIES, _CHEAP_SAMPLES, _MOST_ENTRIES = 8_000_000, 500_000, 200_000_000
# A walk towards a sentinel meets the nodes with the most edges.
_GUIDED_STEP = 4
# The elements of so many budgets are searched in memory, so their entries are limited further.
_POOL_BUDGETS, _MOST_POOLED = 10, 12_000_000
_BLOCK_ENTRIES = 4_000_000
_FEWEST_FRESH, _PICKS_IF_UNKNOWN = 100_000, 200
#: From so many nodes, a sample is worth cutting short.
LARGE_SET = 32


class Pilot:
    """set_size: the nodes that a sample visits on average, over all topics."""

    def __init__(
        self, network: Network, keys: np.ndarray, nodes: Block, context: Context, ends: Targets
    ) -> None:
        count, key = 8, mix(context.common.seed, Stream.PILOT)
        while True:
            _, visits, sets = Samples(key, 0, count, 0).draw(network, ends)
            if count >= _PILOT_SAMPLES or visits.sum() * 4 > _PILOT_ENTRIES:
                break
            count *= 4
        self.set_size, self._step_cost = float(visits.mean()), _GUIDED_STEP if len(ends) else 1
        self.are_large = float(visits[visits >= LARGE_SET].sum()) / count >= LARGE_SET / 2
        self._members, self._count = np.sort(np.concatenate([each for each, _ in sets])), count
        # One half of the pilot chooses likely picks, and the other says how much they cover.
        if context.picks is not None:
            picked = np.isin(keys, codes(context.picks["id"].combine_chunks()))
            self._picks = max(1, int(picked.sum()))
        else:
            halves = np.concatenate([members[owners < count // 2] for members, owners in sets])
            seen, times = np.unique(halves, return_counts=True)
            self._picks = min(likely_picks(nodes, context) or _PICKS_IF_UNKNOWN, len(keys))
            picked = np.zeros(len(keys), bool)
            picked[seen[np.argsort(-times, kind="stable")[: self._picks]]] = True
        hits = [np.bincount(owners[picked[each]], minlength=count) > 0 for each, owners in sets]
        hits = np.any(hits, 0) if len(ends) else np.mean(hits, 0)  # Only one topic has the end.
        self._share = max(float(hits[count // 2 :].mean()), self._picks / len(keys))
        self._nodes = len(keys)

    def samples(self) -> int:
        pooled = self.set_size * min(1, _POOL_BUDGETS * self._picks / self._nodes)
        for_picks = min(_HITS_PER_PICK * self._picks / self._share, _MOST_POOLED / pooled)
        wanted = max(_HITS / self._share, for_picks)
        cheap = min(
            _CHEAP_ENTRIES / self.set_size / self._step_cost, _CHEAP_SAMPLES, 2_000 * self._nodes
        )
        return self._affordable(max(wanted, cheap))

    def fresh_samples(self, given: int | None, is_all: bool) -> int:
        """`given` is --samples, which is all for scoring when there is nothing to select."""
        if given and is_all:
            return given
        wanted = _FRESH_HITS * max(1 - self._share, 0.8) / self._share
        return self._affordable(min(wanted, max(given / 2, _FEWEST_FRESH)) if given else wanted)

    def cuts(self, samples: int) -> list[int]:
        """Where to cut the nodes into blocks of about equal work."""
        places = np.append(np.arange(0, self._nodes, self._nodes // 2**16 + 1), self._nodes)
        entries = self._members.searchsorted(places) * (samples / self._count)
        loads = entries / _BLOCK_ENTRIES + places / BLOCK_ROWS
        blocks = math.ceil(loads[-1])
        inner = places[loads.searchsorted(np.arange(1, blocks) * loads[-1] / blocks)]
        return sorted({0, *inner.tolist(), self._nodes})

    def _affordable(self, wanted: float) -> int:
        return max(1, math.ceil(min(wanted, _MOST_ENTRIES / self.set_size, MOST_SAMPLES)))
