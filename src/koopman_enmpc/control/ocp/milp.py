"""A mixed-integer linear programme, built in parts and solved by HiGHS."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

# A budget of nodes, unlike one of time, gives the same plan on every run.
_OPTIONS: dict[str, Any] = {
    "output_flag": False,
    "mip_max_nodes": 200,
    "mip_rel_gap": 0.0,
    # In the scaled power of one step, at the mean price: far below what any model gets right.
    "mip_abs_gap": 1e-3,
    # On problems this small, the rest costs more time than it saves.
    "mip_pool_soft_limit": 1,
    "mip_lp_age_limit": 0,
    "mip_detect_symmetry": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_pscost_minreliable": 0,
    "mip_allow_cut_separation_at_nodes": False,
}


class Milp:
    def __init__(self) -> None:
        self.cost, self.lower, self.upper, self._is_whole = np.zeros((4, 0))
        self._rows: list[tuple[np.ndarray, ...]] = []

    def variables(
        self, shape: Any, lower: Any, upper: Any, cost: Any = 0, whole: Any = False
    ) -> np.ndarray:
        """The columns of new variables. The other arguments are broadcast to their `shape`."""
        columns = len(self.cost) + np.arange(np.prod(shape)).reshape(shape)
        added = [np.broadcast_to(part, shape).ravel() for part in (cost, lower, upper, whole)]
        known = [self.cost, self.lower, self.upper, self._is_whole]
        self.cost, self.lower, self.upper, self._is_whole = np.hstack([known, added])
        return columns

    def require(self, lower: Any, terms: Sequence[tuple[Any, np.ndarray]], upper: Any) -> None:
        """Add rows. A term is a matrix and its columns, or a factor and a column for each row."""
        matrices = [f if np.ndim(f) == 2 else f * np.eye(columns.size) for f, columns in terms]
        matrix, columns = np.hstack(matrices), np.concatenate([c.ravel() for _, c in terms])
        rows, places = np.nonzero(np.abs(matrix) > 1e-9)  # HiGHS would drop the others.
        counts = np.bincount(rows, minlength=len(matrix))
        sides = (np.broadcast_to(side, len(matrix)) for side in (lower, upper))
        self._rows.append((*sides, counts, columns[places], matrix[rows, places]))

    def solve(self, options: dict[str, Any] = _OPTIONS) -> np.ndarray | None:
        """The best values that the budget finds, if it finds any."""
        import highspy  # Plants with continuous inputs run without it.

        lower, upper, counts, columns, values = map(np.concatenate, zip(*self._rows, strict=True))
        highs, size = highspy.Highs(), len(self.cost)
        failed = highspy.HighsStatus.kError
        for name, value in options.items():
            if highs.setOptionValue(name, value) == failed:
                _warn(f"HiGHS {highs.version()} refuses its option {name}, so plans may be slow.")
        starts = counts.cumsum() - counts
        statuses = [
            highs.addVars(size, self.lower, self.upper),
            highs.changeColsCost(size, np.arange(size), self.cost),
            highs.changeColsIntegrality(size, np.arange(size), self._is_whole.astype(np.uint8)),
            highs.addRows(len(counts), lower, upper, len(values), starts, columns, values),
        ]
        # Without a part that it refused, HiGHS would go on to solve another programme.
        if failed in statuses or highs.run() == failed:
            _warn("HiGHS failed, so a plan was only rounded to the rules, and may cost more.")
            return None
        solution = highs.getSolution()
        is_feasible = highs.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible
        return np.array(solution.col_value) if is_feasible else None


def _warn(text: str) -> None:
    warnings.warn(f"{text} If this lasts, install the highspy of constraints.txt.", stacklevel=2)
