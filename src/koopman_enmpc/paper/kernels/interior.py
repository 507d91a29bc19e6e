"""A guess of the active sets of `qp.solve`, by an interior-point method.

It takes the same steps for every sample. So the samples lie along the last axis of all arrays, and
the processor works on many at once. That is several times as fast as a search for each active set.

With A = [I; G], each bound of each row has a slack s = +-(A x - limit) + c z and a multiplier z.
Newton's method drives their product to zero, and the larger of the two says whether it is active.
Row i has its lower bound at 2i of such arrays, and its upper one at 2i + 1.
"""

import numpy as np

from koopman_enmpc.paper.kernels.compiling import kernel, part

# It ends once the mean product is this small in all samples but a few, which need not hold it up.
_GAP, _STRAGGLERS, _MOST_ITERATIONS = 1e-4, 0.03, 40
# A step goes this share of the way to the boundary, and aims at this share of the mean product.
_TO_BOUNDARY, _CENTRING = 0.99, 0.15


@kernel
def guess_sides(
    G: np.ndarray, compliance: np.ndarray, h: float, cost: np.ndarray, limits: np.ndarray
) -> np.ndarray:
    """The arguments and the result are those of `qp.solve`."""
    (batch, n), rows = cost.shape, cost.shape[1] + len(G)
    c, s, z, missing = _start(G, compliance, h, cost, limits)
    ds, dz, give = np.empty_like(s), np.empty_like(s), np.empty_like(s)
    stiffness, pull, dAx = np.empty((rows, batch)), np.empty((rows, batch)), np.empty((rows, batch))
    products, matrix = _products(G), np.empty((n * (n + 1) // 2, batch))
    slope, dx, length = cost.T.copy(), dAx[:n], np.ones(batch)
    for _ in range(_MOST_ITERATIONS):
        target = _targets(s, z, length)
        if not len(target):
            break
        for i in range(rows):
            low, high, ci = 2 * i, 2 * i + 1, c[i]
            for k in range(low, high + 1):
                for b in range(batch):
                    share = 1 / (ci * z[k, b] + s[k, b])
                    give[k, b] = z[k, b] * share
                    dz[k, b] = (target[b] - z[k, b] * (s[k, b] + missing[k, b])) * share
            for b in range(batch):
                stiffness[i, b] = give[low, b] + give[high, b]
                pull[i, b] = z[low, b] + dz[low, b] - z[high, b] - dz[high, b]
        # (h I + A' stiffness A) dx = A' pull - slope
        np.dot(products, stiffness[n:], matrix)
        np.dot(G.T, pull[n:], dx)
        for j in range(n):
            for b in range(batch):
                matrix[j * (j + 3) // 2, b] += h + stiffness[j, b]
                dx[j, b] += pull[j, b] - slope[j, b]
        _solve_symmetric(matrix, dx)
        np.dot(G, dx, dAx[n:])

        for k in range(2 * rows):
            i, sign, ci = k // 2, 1.0 - 2 * (k % 2), c[k // 2]
            for b in range(batch):
                dz[k, b] -= sign * give[k, b] * dAx[i, b]
                ds[k, b] = sign * dAx[i, b] + ci * dz[k, b] + missing[k, b]
        length = _advance(s, z, missing, ds, dz)
        for j in range(n):
            for b in range(batch):
                slope[j, b] += h * length[b] * dx[j, b]

    sides = np.empty((batch, rows), np.int8)
    for b in range(batch):
        for i in range(rows):
            sides[b, i] = int(z[2 * i + 1, b] > s[2 * i + 1, b]) - int(z[2 * i, b] > s[2 * i, b])
    return sides


@part
def _start(
    G: np.ndarray, compliance: np.ndarray, h: float, cost: np.ndarray, limits: np.ndarray
) -> tuple[np.ndarray, ...]:
    """A's compliances. At x = 0: s, z, and what the equation between them misses."""
    (batch, n), rows = cost.shape, cost.shape[1] + len(G)
    c, size, s = np.zeros(rows), np.full(batch, h), np.empty((2 * rows, batch))
    z, missing = np.empty_like(s), np.empty_like(s)
    for b in range(batch):
        for j in range(n):
            size[b] += abs(cost[b, j]) / n
    for k in range(2 * rows):
        row, reach = k // 2 - n, 1.0  # A limit that x cannot reach may as well be near.
        if row >= 0:
            c[n + row] = compliance[row]
            for j in range(n):
                reach += abs(G[row, j])
        for b in range(batch):
            room = min(reach, (2 * (k % 2) - 1) * limits[k % 2, b, row]) if row >= 0 else 1.0
            s[k, b] = max(room, 1.0)
            z[k, b] = size[b] / s[k, b]
            missing[k, b] = room + c[k // 2] * z[k, b] - s[k, b]
    return c, s, z, missing


@part
def _targets(s: np.ndarray, z: np.ndarray, length: np.ndarray) -> np.ndarray:
    """The product that each sample aims at after a step of that `length`, or none at the end."""
    target, unfinished = np.zeros(len(length)), 0
    for k in range(len(s)):
        for b in range(len(target)):
            target[b] += s[k, b] * z[k, b]
    for b in range(len(target)):
        gap = target[b] / len(s)
        unfinished += gap > _GAP
        target[b] = max(gap * max(_CENTRING, (1 - length[b]) ** 2), _GAP**2)
    return target if unfinished > _STRAGGLERS * len(target) else target[:0]


@part
def _advance(
    s: np.ndarray, z: np.ndarray, missing: np.ndarray, ds: np.ndarray, dz: np.ndarray
) -> np.ndarray:
    """Go as much of the step as keeps s and z positive, and return that share (batch,)."""
    batch = s.shape[1]
    length = np.full(batch, _TO_BOUNDARY)
    for k in range(len(s)):
        for b in range(batch):
            shrinks = -min(ds[k, b] * z[k, b], dz[k, b] * s[k, b]) / (s[k, b] * z[k, b])
            length[b] = max(length[b], shrinks)
    for b in range(batch):
        length[b] = _TO_BOUNDARY / length[b]
    for k in range(len(s)):
        for b in range(batch):
            s[k, b] += length[b] * ds[k, b]
            z[k, b] += length[b] * dz[k, b]
            missing[k, b] *= 1 - length[b]
    return length


@part
def _products(G: np.ndarray) -> np.ndarray:
    """(pairs of columns, rows): times the rows' weights w, it gives a triangle of G' diag(w) G."""
    rows, n = G.shape
    products = np.empty((n * (n + 1) // 2, rows))
    for i in range(n):
        for j in range(i + 1):
            for row in range(rows):
                products[i * (i + 1) // 2 + j, row] = G[row, i] * G[row, j]
    return products


@part
def _solve_symmetric(L: np.ndarray, x: np.ndarray) -> None:
    """By Cholesky, in place. `L` holds the lower triangle row by row, and `x` the right side."""
    n, batch = x.shape
    for i in range(n):
        row = i * (i + 1) // 2
        for j in range(i + 1):
            above = j * (j + 1) // 2
            for k in range(j):
                for b in range(batch):
                    L[row + j, b] -= L[row + k, b] * L[above + k, b]
            if j < i:
                for b in range(batch):
                    L[row + j, b] *= L[above + j, b]
                    x[i, b] -= L[row + j, b] * x[j, b]
        for b in range(batch):  # The diagonal is kept as its inverse.
            L[row + i, b] = 1 / np.sqrt(L[row + i, b])
            x[i, b] *= L[row + i, b]
    for i in range(n - 1, -1, -1):
        row = i * (i + 1) // 2
        for b in range(batch):
            x[i, b] *= L[row + i, b]
        for j in range(i):
            for b in range(batch):
                x[j, b] -= L[row + j, b] * x[i, b]
