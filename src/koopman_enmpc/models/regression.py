"""One state's equation, as a Bayesian linear regression whose effects keep one sign."""

from dataclasses import dataclass

import daqp
import numpy as np

from koopman_enmpc.models.structure import DIRECT, WIDTHS

# The first guess of a family's width counts as so many weights that the data has shown.
_FIRST_GUESS = 0.5
_UNBOUNDED = 1e30


@dataclass(frozen=True)
class Regression:
    weights: np.ndarray
    root: np.ndarray
    """(features, features): times its transpose, the weights' covariance."""
    widths: np.ndarray
    """For the next round: each family's, as the marginal likelihood would have it."""


@dataclass(frozen=True)
class Signs:
    """All weights of a variable share a sign, so the past can delay an effect, but not undo it."""

    variables: np.ndarray
    """(features,): the variable that each one is, or -1."""
    alike: np.ndarray
    """(variables,): above 0 for those whose weights are positive, as `Region.alike` has it."""
    conserves: bool
    """Whether their weights add up to at most 1, in their common unit."""
    known: np.ndarray
    """(variables,): the least that its present value does, with its sign. Where that is 0, the sign
    is the one that the weights add up to when they are free.
    """


def regress(
    rows: np.ndarray, families: np.ndarray, widths: np.ndarray, signs: Signs | None
) -> Regression:
    """Each row has its features and then its target, in standard deviations of the noise."""
    prior = widths[families]
    # A triangular factor keeps the digits that normal equations lose on exact data.
    stacked = np.vstack([rows * np.append(prior, 1), np.eye(len(prior), len(prior) + 1)])
    factor = np.asarray(np.linalg.qr(stacked, mode="r"))[:-1]
    inverse = np.linalg.inv(factor[:, :-1])
    root = prior[:, None] * inverse
    weights = root @ factor[:, -1]
    if signs is not None:
        weights = _nearest_with(signs, weights, root)

    shown = np.bincount(families, 1 - np.vecdot(inverse, inverse), len(WIDTHS))
    squares = np.bincount(families, weights**2, len(WIDTHS))
    likeliest = np.sqrt((squares + _FIRST_GUESS * WIDTHS**2) / (shown + _FIRST_GUESS))
    likeliest[DIRECT] = WIDTHS[DIRECT]
    return Regression(weights, root, likeliest)


def _nearest_with(signs: Signs, free: np.ndarray, root: np.ndarray) -> np.ndarray:
    """The likeliest weights that keep the `signs`, from the likeliest that are `free`."""
    bound = signs.variables >= 0
    variables = signs.variables[bound]
    sums = np.bincount(variables, free[bound], len(signs.known))
    sides = np.where(signs.known, np.sign(signs.known), np.where(sums < 0, -1, 1))
    sides[signs.alike > 0] = 1
    rows, least = np.eye(len(free))[bound] * sides[variables, None], np.zeros(len(variables))
    present = len(variables) - 1 - np.unique(variables[::-1], return_index=True)[1]
    least[present] = np.abs(signs.known[variables[present]])
    if signs.conserves:
        rows, least = np.vstack([rows, -signs.alike[signs.variables] * bound]), np.append(least, -1)
    if (rows @ free >= least).all():
        return free
    directions = rows @ root
    sizes = np.linalg.norm(directions, axis=1)
    move, _, flag, _ = daqp.solve(
        np.eye(len(free)),
        np.zeros(len(free)),
        directions / sizes[:, None],
        np.full(len(rows), _UNBOUNDED),
        (least - rows @ free) / sizes,
    )
    return free + root @ move if flag > 0 else free
