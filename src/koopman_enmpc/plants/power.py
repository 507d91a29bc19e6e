"""A plant's power as a polynomial, which a controller file can hold where a function cannot."""

from dataclasses import dataclass
from functools import cached_property
from math import comb

import numpy as np

from koopman_enmpc.plants.polynomials import Monomials, monomials

MAX_DEGREE, _MAX_TERMS = 4, 700
# A law that errs by less than this share of the power's spread needs no higher degree.
_EXACT = 1e-4
_RIDGE = 1e-9


@dataclass(frozen=True)
class PowerLaw:
    """Power in `unit`, from the scaled measured states, inputs and disturbances in that order."""

    size: int
    degree: int
    coefficients: tuple[float, ...]
    unit: str

    def __post_init__(self) -> None:
        if not 1 <= self.degree <= MAX_DEGREE or len(self.coefficients) != comb(
            self.size + self.degree, self.degree
        ):
            raise ValueError("The coefficients are not those of the degree")

    @classmethod
    def fitted(cls, points: np.ndarray, power: np.ndarray, unit: str) -> "PowerLaw":
        """The law of the lowest degree that predicts each `power` (rows,) well from the others."""
        size, best, lowest = points.shape[1], None, np.inf
        for degree in range(1, MAX_DEGREE + 1):
            if best and comb(size + degree, degree) > min(_MAX_TERMS, len(points) / 3):
                break
            terms = monomials(size, degree)(points)
            ridge = _RIDGE * len(points) * np.diag(monomials(size, degree).degrees ** 4)
            solution = np.linalg.solve(terms.T @ terms + ridge, terms.T)
            leverage = np.minimum(np.einsum("ij,ji->i", terms, solution), 1 - 1e-9)
            error = np.sqrt(np.mean(((terms @ (solution @ power) - power) / (1 - leverage)) ** 2))
            if error < 0.9 * lowest:
                best, lowest = cls(size, degree, tuple((solution @ power).tolist()), unit), error
            if lowest <= _EXACT * power.std():
                break
        assert best is not None
        return best

    @property
    def _terms(self) -> Monomials:
        return monomials(self.size, self.degree)

    @cached_property
    def _with_slopes(self) -> np.ndarray:
        coefficients = np.array(self.coefficients)
        return np.column_stack([coefficients, self._terms.derivatives(coefficients)])

    def at(self, points: np.ndarray) -> np.ndarray:
        """The power (...,) at `points` (..., size)."""
        return self._terms(points) @ self._with_slopes[:, 0]

    def slopes(self, points: np.ndarray) -> np.ndarray:
        """Its gradient (..., size) there."""
        return self._terms(points) @ self._with_slopes[:, 1:]
