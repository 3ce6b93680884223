"""Seeded noise around any oracle: sections 7.1 and D.4 of Zheng, Chan, Loukides and Li,
"Maximizing Approximately k-Submodular Functions" (SDM 2021).

A factor ξ multiplies either a selection's value (the paper's ε-AS) or each gain (ε-ADR). Under
`max` and `mean` every element has a draw from [1 - ε, 1], and ξ is the largest or the mean of the
picks' draws. Under `adversarial` every selection has a draw of its own, but the one that greedy
finds on the true function has 1 + ε.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from .base import BlockOracle
from .blocks import Block
from .hashing import Stream, draws, mixes


class Summary(NamedTuple):
    """All that the noise needs of a selection. `code` is the same in any order of the picks."""

    picks: int = 0
    code: int = 0
    highest_draw: float = 0.0
    total_draw: float = 0.0
    true_value: float = 0.0
    noisy_value: float = 0.0


@dataclass(frozen=True)
class Noise:
    """generation: adversarial, max or mean. on_gains: ε-ADR in place of ε-AS.

    path: for each beginning of the favoured selection, by its code, the code of the next one.
    """

    generation: str
    on_gains: bool
    epsilon: float
    seed: int = 0
    path: Mapping[int, int] = field(default_factory=dict)
    favoured: int | None = None

    def favouring(self, keys: np.ndarray, type_ids: np.ndarray) -> "Noise":
        own = self._pair_codes(keys, int(type_ids.max(initial=0)) + 1)[
            np.arange(len(keys)), type_ids
        ]
        codes = [0, *np.bitwise_xor.accumulate(own).tolist()]
        return replace(self, path=dict(zip(codes, codes[1:], strict=False)), favoured=codes[-1])

    def gains(self, before: Summary, keys: np.ndarray, true_gains: np.ndarray) -> np.ndarray:
        """`[elements, types]`, as `true_gains` is."""
        factors = self._factors(before, keys, true_gains.shape[1])
        if self.on_gains:
            return factors * true_gains
        return factors * (before.true_value + true_gains) - before.noisy_value

    def after(self, before: Summary, key: int, type_id: int, true_gain: float) -> Summary:
        keys = np.array([key], np.int64)
        factor = float(self._factors(before, keys, type_id + 1)[0, -1])
        own, value = (
            float(self._draws(keys, Stream.ELEMENT_NOISE)[0]),
            before.true_value + true_gain,
        )
        return Summary(
            before.picks + 1,
            before.code ^ int(self._pair_codes(keys, type_id + 1)[0, type_id]),
            max(before.highest_draw, own),
            before.total_draw + own,
            value,
            before.noisy_value + factor * true_gain if self.on_gains else factor * value,
        )

    def value(self, picks: Iterable[tuple[int, int, float]]) -> float:
        """The noisy value of picks given by key, type and true gain."""
        summary = Summary()
        for pick in picks:
            summary = self.after(summary, *pick)
        return summary.noisy_value

    def _factors(self, before: Summary, keys: np.ndarray, types: int) -> np.ndarray:
        """ξ of the selection with each pair more; one column where the type makes no difference."""
        if self.generation == "adversarial":
            codes = self._pair_codes(keys, types) ^ np.uint64(before.code)
            factors = self._draws(codes, Stream.SELECTION_NOISE)
            favoured = self.path.get(before.code) if self.on_gains else self.favoured
            if favoured is not None:
                factors[codes == np.uint64(favoured)] = 1 + self.epsilon
            return factors
        own = self._draws(keys, Stream.ELEMENT_NOISE)[:, None]
        if self.generation == "max":
            return np.maximum(own, before.highest_draw)
        return (own + before.total_draw) / (before.picks + 1)

    def _draws(self, keys: np.ndarray, purpose: int) -> np.ndarray:
        return 1 - self.epsilon * draws(keys, self.seed, purpose)

    def _pair_codes(self, keys: np.ndarray, types: int) -> np.ndarray:
        return mixes(mixes(keys, Stream.PAIR_CODES)[:, None] + np.arange(types, dtype=np.uint64))


@dataclass
class _State:
    truth: Any
    summary: Summary


class NoisyOracle(BlockOracle):
    """`monotone` speaks of the true function, as the guarantees under noise do."""

    exact = certifiable = False

    def __init__(self, truth: BlockOracle, model: Noise) -> None:
        self.truth, self.model = truth, model
        self.types, self.monotone, self.offset = truth.types, truth.monotone, truth.offset
        self.unit = truth.unit
        self.lookahead = truth.lookahead
        self.noise = model.epsilon if truth.exact else None

    def empty(self) -> _State:
        return _State(self.truth.empty(), Summary())

    def gains(self, state: _State, block: Block, rows: np.ndarray) -> np.ndarray:
        true_gains = self.truth.gains(state.truth, block, rows)
        return self.model.gains(state.summary, block.keys[rows], true_gains)

    def add(self, state: _State, block: Block, row: int, type_id: int) -> None:
        gain = float(self.truth.gains(state.truth, block, np.array([row]))[0, type_id])
        self.truth.add(state.truth, block, row, type_id)
        state.summary = self.model.after(state.summary, int(block.keys[row]), type_id, gain)

    def work(self, block: Block) -> float:
        return self.truth.work(block) + 30 * len(self.types)
