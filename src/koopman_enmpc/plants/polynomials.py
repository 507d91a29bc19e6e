"""Monomials of a few scaled variables, with their derivatives."""

from functools import cache, cached_property
from itertools import combinations_with_replacement

import numpy as np


class Monomials:
    """All products of up to `degree` of `size` variables. The constant comes first."""

    def __init__(self, size: int, degree: int) -> None:
        self.size, self.degree = size, degree
        # A term lists its factors. Factor 0 is the number one, and factor i is variable i - 1.
        self._terms = list(combinations_with_replacement(range(size + 1), degree))
        self._factors = np.array(self._terms, dtype=int).reshape(len(self._terms), degree).T

    def __len__(self) -> int:
        return len(self._terms)

    def __call__(self, values: np.ndarray) -> np.ndarray:
        """(..., terms) from values (..., size)."""
        padded = np.empty((*values.shape[:-1], self.size + 1))
        padded[..., 0], padded[..., 1:] = 1, values
        if self.degree == 1:
            return padded
        terms = padded.take(self._factors[0], axis=-1)
        for factors in self._factors[1:]:
            terms *= padded.take(factors, axis=-1)
        return terms

    @cached_property
    def degrees(self) -> np.ndarray:
        return np.count_nonzero(self._factors, axis=0)

    def derivatives(self, coefficients: np.ndarray) -> np.ndarray:
        """The coefficients (terms, size, ...) of the slopes of polynomials (terms, ...)."""
        slopes = np.zeros((len(self), self.size, *coefficients.shape[1:]))
        number = {term: i for i, term in enumerate(self._terms)}
        for term, coefficient in zip(self._terms, coefficients, strict=True):
            for place, factor in enumerate(term):
                if factor:
                    slopes[number[0, *term[:place], *term[place + 1 :]], factor - 1] += coefficient
        return slopes


monomials = cache(Monomials)
