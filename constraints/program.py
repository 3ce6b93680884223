"""A constraint as an integer program for HiGHS, to which a caller adds what to maximize."""

import threading
from typing import NamedTuple

import numpy as np

from .residual import Residual

# Costs are scaled to this, so that HiGHS's absolute tolerances are a tiny part of them.
_SCALE = 1e5
# Within few nodes, these find as much in a third of the time. They prove less within many.
_HASTY = {"mip_pscost_minreliable": 0, "mip_allow_restart": False, "mip_pool_soft_limit": 1}


class Solution(NamedTuple):
    """The best pairs found, if any, and what no solution passes."""

    pairs: np.ndarray | None
    bound: float
    is_proven: bool


class Program:
    """Its first variables are the pairs, 1 for a pick. It does not change the residual.

    owed_rows: for each counter, the row that keeps its least number.
    """

    def __init__(self, residual: Residual) -> None:
        self._residual, count = residual, len(residual.costs)
        pairs = residual.feasible(np.arange(count))
        self._uppers = [np.bincount(pairs, minlength=count).astype(float)]
        self._worths, self._entries, self._ranges = [np.zeros(count)], [], []
        owners = np.unique(residual.owners[pairs // residual.types], return_inverse=True)[1]
        if (elements := int(owners.max(initial=-1)) + 1) < len(pairs):
            self.put(self.add_rows(np.full(elements, -np.inf), 1)[owners], pairs, 1)
        if 0 < residual.spare < residual.costs[pairs].sum():
            scale = 1 if (residual.costs[pairs] == 1).all() else _SCALE / residual.spare
            row = self.add_rows(np.array([-np.inf]), residual.spare * scale)
            self.put(row, pairs, residual.costs[pairs] * scale)
        self.owed_rows = self.add_rows(residual.owed, np.minimum(residual.left, count))
        for counters in residual.counters[pairs].T:
            self.put(self.owed_rows[counters], pairs, 1)

    def add_variables(self, worths: np.ndarray, upper: np.ndarray | float) -> np.ndarray:
        """Real ones from 0 to `upper`. Returns their numbers."""
        first = sum(map(len, self._worths))
        self._worths.append(worths)
        self._uppers.append(np.broadcast_to(upper, len(worths)))
        return first + np.arange(len(worths))

    def add_rows(self, lower: np.ndarray, upper: np.ndarray | float) -> np.ndarray:
        first = sum(each.shape[1] for each in self._ranges)
        self._ranges.append(np.array(np.broadcast_arrays(lower, upper), float))
        return first + np.arange(len(lower))

    def put(self, rows: np.ndarray, variables: np.ndarray, factors: np.ndarray | float) -> None:
        self._entries.append(np.broadcast_arrays(rows, variables, factors))

    def maximize(
        self,
        worths: np.ndarray,
        nodes: int,
        start: np.ndarray | None = None,
        is_hasty: bool = False,
    ) -> Solution:
        """worths: those of the pairs. nodes: the most that it branches; no clock limits it."""
        import highspy

        worths = np.concatenate([worths, *self._worths[1:]])
        scale = _SCALE / (np.abs(worths).max(initial=0) or 1)
        scale = 1 if (worths == np.rint(worths)).all() and scale > 1 else scale
        solver, count = highspy.Highs(), len(self._residual.costs)
        options = {"output_flag": False, "parallel": "off", "mip_max_nodes": nodes}
        for name, value in (
            options | {"mip_rel_gap": 1e-10} | (_HASTY if is_hasty else {})
        ).items():
            solver.setOptionValue(name, value)
        solver.passModel(self._model(-worths * scale))
        if start is not None:
            picked = np.bincount(start, minlength=count).astype(float)
            solver.setSolution(count, np.arange(count, dtype=np.int32), picked)
        # On a thread of its own, so that Ctrl-C need not wait for it.
        thread = threading.Thread(target=solver.run, daemon=True)
        thread.start()
        thread.join()
        info, status = solver.getInfo(), solver.getModelStatus()
        if status == highspy.HighsModelStatus.kInfeasible:
            return Solution(None, -np.inf, True)
        is_optimal = status == highspy.HighsModelStatus.kOptimal
        if not is_optimal and status != highspy.HighsModelStatus.kSolutionLimit:
            return Solution(None, np.inf, False)
        pairs = np.flatnonzero(np.array(solver.getSolution().col_value[:count]) > 0.5)
        # It may have overstepped the budget by its tolerance.
        is_valid = info.primal_solution_status == highspy.kSolutionStatusFeasible
        is_valid = is_valid and self._residual.costs[pairs].sum() <= self._residual.spare
        bound = -info.mip_dual_bound / scale
        return Solution(pairs if is_valid else None, bound, is_valid and is_optimal)

    def _model(self, costs: np.ndarray) -> "highspy.HighsLp":  # noqa: F821 # pyright: ignore
        import highspy

        nothing = [np.empty(0, np.int64)] * 3
        rows, variables, factors = map(np.concatenate, zip(nothing, *self._entries, strict=True))
        order, ranges = np.argsort(variables, kind="stable"), np.hstack(self._ranges)
        model, count = highspy.HighsLp(), len(self._residual.costs)
        model.num_col_, model.num_row_ = len(costs), ranges.shape[1]
        model.col_cost_, model.col_lower_ = costs, np.zeros(len(costs))
        model.col_upper_, (model.row_lower_, model.row_upper_) = np.hstack(self._uppers), ranges
        model.a_matrix_.start_ = variables[order].searchsorted(np.arange(len(costs) + 1))
        model.a_matrix_.index_, model.a_matrix_.value_ = rows[order], factors[order].astype(float)
        kinds = highspy.HighsVarType
        model.integrality_ = [kinds.kInteger] * count + [kinds.kContinuous] * (len(costs) - count)
        return model
