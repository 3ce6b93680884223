"""Users' own objectives: an `Oracle` class, or a plain function of the picks."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from .base import BlockOracle
from .blocks import Block
from .errors import InputError

Row = dict[str, Any]
PickFunction = Callable[[list[tuple[Row, str]]], float]


class Oracle(ABC):
    """Subclass this for an objective of your own that can work out gains from a state.

    The algorithms' guarantees assume that it is k-submodular; `find_violation` looks for evidence
    against that. The empty selection is worth 0. Instances are pickled for workers and shared
    between threads, so keep whatever changes in the state.
    """

    #: The names of the k types.
    types: Sequence[str] = ("row",)
    #: The columns that rows need; by default, all.
    columns: Sequence[str] = ()
    #: False if a pick can lower the value.
    monotone: bool = True
    #: False if values are noisy or gains can rise. Every gain is then asked afresh.
    exact: bool = True
    #: True promises a monotone function that is submodular on (element, type) pairs, even with
    #: several types of one element in it. Results then carry an upper bound.
    submodular: bool = False

    @abstractmethod
    def empty(self) -> Any:
        """A new state, for the empty selection."""

    @abstractmethod
    def gains(self, state: Any, rows: pa.RecordBatch) -> Any:
        """What each row would add as each type: `[rows, types]`, or `[rows]` for one type."""

    @abstractmethod
    def add(self, state: Any, row: Row, type: str) -> Any:
        """Returns the state with one more pick. It may be `state` itself, changed."""


class _FunctionOracle(Oracle):
    """A function of the picks, a list of `(row, type)`. Its attributes stand for an `Oracle`'s."""

    def __init__(self, function: PickFunction) -> None:
        self.function = function
        for name in ("types", "columns", "monotone", "exact", "submodular"):
            setattr(self, name, getattr(function, name, getattr(Oracle, name)))

    def value(self, picks: list[tuple[Row, str]]) -> float:
        value = self.function(list(picks))
        try:
            if math.isfinite(value):
                return float(value)
        except TypeError:
            pass
        raise InputError(f"the objective gave {value!r}, not a finite number, for picks {picks!r}")

    def empty(self) -> Any:
        return [], self.value([])

    def gains(self, state: Any, rows: pa.RecordBatch) -> Any:
        picks, value = state
        return [
            [self.value([*picks, (row, name)]) - value for name in self.types]
            for row in rows.to_pylist()
        ]

    def add(self, state: Any, row: Row, type: str) -> Any:
        picks = [*state[0], (row, type)]
        return picks, self.value(picks)


@dataclass
class _Box:
    state: Any


class CustomOracle(BlockOracle):
    """Fits a user's objective to the algorithms. The payload is one struct column of rows."""

    frees_threads = False

    def __init__(self, objective: Any, types: Sequence[str] = ()) -> None:
        if isinstance(objective, type) and issubclass(objective, Oracle):
            objective = objective()
        if not isinstance(objective, Oracle):
            if not callable(objective):
                raise InputError(f"an objective is a function or an Oracle, not {objective!r}")
            objective = _FunctionOracle(objective)  # pyright: ignore[reportArgumentType]
            objective.types = types or objective.types
            self.offset, self.lookahead = objective.value([]), 1
        elif types and tuple(types) != tuple(objective.types):
            raise InputError(f"the oracle has types of its own: {', '.join(objective.types)}")
        self.user, self.types = objective, tuple(map(str, objective.types))
        if not self.types or len(set(self.types)) < len(self.types):
            raise InputError(f"an objective needs distinct types, not {list(self.types)}")
        self.monotone, self.exact = objective.monotone, objective.exact
        self.certifiable = objective.submodular and self.monotone and self.exact

    def empty(self) -> _Box:
        return _Box(self.user.empty())

    def gains(self, state: _Box, block: Block, rows: np.ndarray) -> np.ndarray:
        shape = len(rows), len(self.types)
        if not len(rows):
            return np.zeros(shape)
        batch = pa.RecordBatch.from_struct_array(block.payload[0].take(rows))
        gains = np.array(self.user.gains(state.state, batch), np.float64)
        gains = gains[:, None] if gains.ndim == 1 else gains
        if gains.shape != shape:
            raise InputError(f"the oracle's gains have shape {gains.shape}, not {shape}")
        if not np.isfinite(gains).all():
            element = block.id_array[int(rows[np.isfinite(gains).all(1).argmin()])]
            raise InputError(f"the oracle's gain for element {element} is not a finite number")
        return gains

    def add(self, state: _Box, block: Block, row: int, type_id: int) -> None:
        added = self.user.add(state.state, block.payload[0][row].as_py(), self.user.types[type_id])
        if added is None:
            raise InputError("the oracle's add() must return the new state")
        state.state = added

    def work(self, block: Block) -> float:
        return 50_000 * len(self.types)
