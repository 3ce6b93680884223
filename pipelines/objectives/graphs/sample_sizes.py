"""How many samples influence needs, judged from a small pilot that the launcher draws.

The bound and the interval are valid for any number. The number only decides how tight they are.
"""

import math

import numpy as np

from ....oracles.blocks import BLOCK_ROWS, Block
from ....oracles.hashing import Stream, codes, mix
from ....oracles.sets.cascades import Network, Samples
from ..base import Context, likely_picks
from ..limits import MOST_SAMPLES

_PILOT_SAMPLES, _PILOT_ENTRIES = 2**15, 500_000
# Samples that the picks should cover: for selecting, in all and per pick; for an interval of ±1%.
_HITS, _HITS_PER_PICK, _FRESH_HITS = 25_000, 500, 40_000
# An entry is one node in one sample's set. The cheap ones take no time worth saving.
_CHEAP_ENTRIES, _CHEAP_SAMPLES, _MOST_ENTRIES = 8_000_000, 500_000, 200_000_000
_BLOCK_ENTRIES = 4_000_000
_FEWEST_FRESH, _PICKS_IF_UNKNOWN = 100_000, 200


class Pilot:
    """set_size: the mean entries of a sample, over all topics."""

    def __init__(self, network: Network, keys: np.ndarray, nodes: Block, context: Context) -> None:
        count, key = 64, mix(context.common.seed, Stream.PILOT)
        while True:
            samples = Samples(key, 0, count, 0)
            sets = [samples.sets(network, topic) for topic in range(network.topics)]
            entries = sum(len(members) for _, members in sets)
            if count >= _PILOT_SAMPLES or entries * 4 > _PILOT_ENTRIES:
                break
            count *= 8
        self.set_size = entries / count
        self._per_node = (
            sum(np.bincount(members, minlength=len(keys)) for _, members in sets) / count
        )
        # One half of the pilot chooses likely picks, and the other says how much they cover.
        picked = np.zeros(len(keys), bool)
        if context.picks is not None:
            picked = np.isin(keys, codes(context.picks["id"].combine_chunks()))
        else:
            halves = [members[: offsets[count // 2]] for offsets, members in sets]
            seen = np.bincount(np.concatenate(halves), minlength=len(keys))
            picked[
                np.argsort(-seen, kind="stable")[
                    : likely_picks(nodes, context) or _PICKS_IF_UNKNOWN
                ]
            ] = True
        self._picks = max(1, int(picked.sum()))
        hits = [np.logical_or.reduceat(picked[members], ends[:-1]) for ends, members in sets]
        self._share = max(float(np.mean(hits, 0)[count // 2 :].mean()), self._picks / len(keys))
        self._nodes = len(keys)

    def samples(self) -> int:
        wanted = max(_HITS, _HITS_PER_PICK * self._picks) / self._share
        cheap = min(_CHEAP_ENTRIES / self.set_size, _CHEAP_SAMPLES, 2_000 * self._nodes)
        return self._affordable(max(wanted, cheap))

    def fresh_samples(self, given: int | None, is_all: bool) -> int:
        """`given` is --samples, which is all for scoring when there is nothing to select."""
        if given and is_all:
            return given
        wanted = _FRESH_HITS / self._share
        return self._affordable(min(wanted, max(given / 2, _FEWEST_FRESH)) if given else wanted)

    def cuts(self, samples: int) -> list[int]:
        """Where to cut the nodes into blocks of about equal work."""
        loads = np.cumsum(self._per_node * samples / _BLOCK_ENTRIES + 1 / BLOCK_ROWS)
        blocks = math.ceil(loads[-1])
        inner = loads.searchsorted(np.arange(1, blocks) * loads[-1] / blocks)
        return np.unique([0, *inner, self._nodes]).tolist()

    def _affordable(self, wanted: float) -> int:
        return max(1, math.ceil(min(wanted, _MOST_ENTRIES / self.set_size, MOST_SAMPLES)))
