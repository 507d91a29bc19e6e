"""The condensed OCP by its active set, and the gradient of its solution.

    minimise  h/2 |x|^2 + cost'x + the sum over rows of  (distance of G x from its limits)^2 / 2c
    with      -1 <= x <= 1

c is a row's compliance, which is zero if its limits are hard. For multipliers y of the rows, the
best x is -(cost + G'y) / h, clipped. So only the few rows at a limit need a linear system.

A side is -1 at the lower bound, 1 at the upper, and else 0. `sides` (batch, n + rows) has the
inputs' and then the rows'.
"""

import numpy as np

from koopman_enmpc.paper.kernels.compiling import kernel, part

# How far a row may miss its condition of optimality.
_TOLERANCE = 1e-8
# Keeps the system regular where hard rows depend on each other.
_REGULAR = 1e-10


@kernel
def solve(
    G: np.ndarray,
    compliance: np.ndarray,
    h: float,
    cost: np.ndarray,
    limits: np.ndarray,
    sides: np.ndarray,
    attempts: int,
) -> np.ndarray:
    """The optima (batch, n) within `limits` (2, batch, rows), or NaN where none was proven.

    Each attempt solves for the `sides`, and corrects the one that the result contradicts most.
    """
    (rows, n), optima = G.shape, np.empty(cost.shape)
    y, wish, missing = np.empty(rows), np.empty(n), np.empty(rows)
    active, work = np.empty(rows, np.int64), np.empty((rows, rows + n))
    for b in range(len(cost)):
        x, side, proven = optima[b], sides[b], False
        for _ in range(attempts):
            for j in range(n):
                wish[j] = -cost[b, j] / h
                x[j] = side[j] if side[j] else wish[j]
            count = 0
            for i in range(rows):
                y[i] = 0
                if side[n + i]:
                    active[count] = i
                    missing[count] = _row_times(G, i, x) - limits[int(side[n + i] > 0), b, i]
                    count += 1
            _multipliers(G, compliance, h, side, active, count, work, missing, wish)
            for k in range(count):
                y[active[k]] = missing[k]

            worst, better, most, exact = -1, 0, _TOLERANCE, True
            for j in range(n):
                x[j] = side[j] if side[j] else wish[j]
                wrong = 1 - side[j] * wish[j] if side[j] else abs(wish[j]) - 1
                if wrong > most:
                    worst, better, most = j, 0 if side[j] else int(np.sign(wish[j])), wrong
            for i in range(rows):
                output = _row_times(G, i, x)
                below, above = limits[0, b, i] - output, output - limits[1, b, i]
                wrong, at = max(below, above), side[n + i]
                if at:
                    exact &= abs((above if at > 0 else -below) - compliance[i] * y[i]) <= _TOLERANCE
                    wrong = -at * y[i] / h
                exact &= np.isfinite(below + above)
                if wrong > most:
                    worst, better, most = n + i, 0 if at else int(np.sign(above - below)), wrong
            if worst < 0:
                proven = exact and np.isfinite(wish.sum())
                break
            side[worst] = better
        for j in range(n):
            x[j] = min(max(x[j], -1.0), 1.0) if proven else np.nan
    return optima


@kernel
def adjoint(
    G: np.ndarray, compliance: np.ndarray, h: float, sides: np.ndarray, of_x: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Pull a gradient of the optima (batch, n) back to the cost, and to the limits that are met."""
    rows, n = G.shape
    of_cost, of_limits = np.empty(of_x.shape), np.zeros((len(of_x), rows))
    pull, active, work = np.empty(rows), np.empty(rows, np.int64), np.empty((rows, rows + n))
    for b in range(len(of_x)):
        side, moved, count = sides[b], of_cost[b], 0
        for j in range(n):
            moved[j] = 0 if side[j] else of_x[b, j] / h
        for i in range(rows):
            if side[n + i]:
                active[count], pull[count] = i, _row_times(G, i, moved)
                count += 1
        _multipliers(G, compliance, h, side, active, count, work, pull, moved)
        for k in range(count):
            of_limits[b, active[k]] = pull[k]
        for j in range(n):
            moved[j] = 0 if side[j] else -moved[j]
    return of_cost, of_limits


@part
def _row_times(G: np.ndarray, row: int, x: np.ndarray) -> float:
    total = 0.0
    for j in range(len(x)):
        total += G[row, j] * x[j]
    return total


@part
def _multipliers(
    G: np.ndarray,
    compliance: np.ndarray,
    h: float,
    side: np.ndarray,
    active: np.ndarray,
    count: int,
    work: np.ndarray,
    y: np.ndarray,
    wish: np.ndarray,
) -> None:
    """Turn what the first `count` of the `active` rows miss, given in `y`, into their multipliers.

    The matrix is F F' / h + compliance, where F has G's active rows and free columns. `work` takes
    its factors L D L', and then F. What the multipliers change is added to `wish`.
    """
    first = last = len(G)
    for j in range(len(wish)):
        if not side[j]:
            for k in range(count):
                work[k, last] = G[active[k], j]
            last += 1
    for k in range(count):
        for i in range(k + 1):
            entry = 0.0
            for j in range(first, last):
                entry += work[k, j] * work[i, j]
            entry /= h
            for j in range(i):
                entry -= work[j, k] * work[i, j]
            if i < k:  # L goes below the diagonal, D L' above, and on it the inverse of D.
                work[i, k], work[k, i] = entry, entry * work[i, i]
                y[k] -= work[k, i] * y[i]
            else:
                work[k, k] = 1 / max(entry + compliance[active[k]], _REGULAR)
    for k in range(count - 1, -1, -1):
        y[k] *= work[k, k]
        for i in range(k + 1, count):
            y[k] -= work[i, k] * y[i]
        row, factor = active[k], y[k] / h
        for j in range(len(wish)):
            wish[j] -= factor * G[row, j]
