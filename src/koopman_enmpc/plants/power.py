"""A plant's power as a polynomial, which a controller file can hold where a function cannot."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import comb

import numpy as np

from koopman_enmpc.plants.polynomials import Monomials, monomials

# These bound the time of a step, at which the law and its slopes are evaluated.
MAX_DEGREE, _MAX_TERMS = 4, 700
# A law that errs by less than this share of the power's spread needs no higher degree.
_EXACT = 1e-4
# Only enough to keep the fit solvable.
_RIDGE = 1e-9
# A meter's law may stray this share of the largest reading below zero, where it is then cut off.
_UNDERSHOOT, _TRIAL_POINTS = 0.1, 1000


@dataclass(frozen=True)
class PowerLaw:
    """Power in `unit`, from the scaled measured states, inputs and disturbances in that order."""

    size: int
    degree: int
    coefficients: tuple[float, ...]
    unit: str
    never_negative: bool = False
    error: float = 0.0
    """By how much it misses a meter's readings, as a root mean square."""
    meter: tuple[str, float, float, float] | None = None
    """That meter's name, bounds and nominal value."""
    of_next_states: bool = False
    """Whether the states that it takes are those at the step's end."""

    def __post_init__(self) -> None:
        if not 1 <= self.degree <= MAX_DEGREE or len(self.coefficients) != comb(
            self.size + self.degree, self.degree
        ):
            raise ValueError("The coefficients are not those of the degree")

    @classmethod
    def fitted(
        cls, points: np.ndarray, power: np.ndarray, unit: str, metered: bool = False
    ) -> "PowerLaw":
        """The law of the lowest degree that predicts each `power` (rows,) well from the others.

        A meter that never showed negative power gets a law that gives none, wherever it is asked.
        """
        size, best, lowest = points.shape[1], None, np.inf
        for degree in range(1, MAX_DEGREE + 1):
            if best and comb(size + degree, degree) > min(_MAX_TERMS, len(points) / 3):
                break
            terms = monomials(size, degree)(points)
            ridge = _RIDGE * len(points) * np.diag(monomials(size, degree).degrees ** 4)
            solution = np.linalg.solve(terms.T @ terms + ridge, terms.T)
            leverage = np.minimum(np.einsum("ij,ji->i", terms, solution), 1 - 1e-9)
            error = np.sqrt(np.mean(((terms @ (solution @ power) - power) / (1 - leverage)) ** 2))
            law = cls(size, degree, tuple((solution @ power).tolist()), unit)
            if metered:
                law = replace(law, never_negative=bool(power.min() >= 0), error=float(error))
            if error < 0.9 * lowest and not (best and law._undershoots(power.max())):
                best, lowest = law, error
            if lowest <= _EXACT * power.std():
                break
        assert best is not None
        return best

    def _undershoots(self, largest: float) -> bool:
        points = np.random.default_rng(0).uniform(-1.5, 1.5, (_TRIAL_POINTS, self.size)).clip(-1, 1)
        lowest = (self._terms(points) @ self._with_slopes[:, 0]).min()
        return self.never_negative and lowest < -_UNDERSHOOT * largest

    @property
    def _terms(self) -> Monomials:
        return monomials(self.size, self.degree)

    @cached_property
    def _with_slopes(self) -> np.ndarray:
        coefficients = np.array(self.coefficients)
        return np.column_stack([coefficients, self._terms.derivatives(coefficients)])

    def at(self, points: np.ndarray) -> np.ndarray:
        """The power (...,) at `points` (..., size)."""
        power = self._terms(points) @ self._with_slopes[:, 0]
        return np.maximum(power, 0) if self.never_negative else power

    def slopes(self, points: np.ndarray) -> np.ndarray:
        """Its gradient (..., size) there. Where the power is cut off, it is the polynomial's."""
        return self._terms(points) @ self._with_slopes[:, 1:]
