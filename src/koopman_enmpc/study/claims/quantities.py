"""The numbers that a claim speaks of: a mean over a span of plant steps, or a difference of two."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from koopman_enmpc.study.claims.measures import Curves


class NotMeasuredError(Exception):
    """The study lacks what a check needs."""


@dataclass(frozen=True)
class Window:
    """The mean of `measure` over what a run saved from `first` to `last` plant steps."""

    measure: str
    variant: str
    first: int
    last: int

    def __str__(self) -> str:
        steps = str(self.first) if self.first == self.last else f"{self.first}..{self.last}"
        return f"{self.measure}({self.variant}, {steps})"

    def per_column(self, curves: Curves) -> pd.Series:
        if self.variant not in curves[self.measure].index.unique("variant"):
            raise NotMeasuredError(f"the study has no {self.variant} as the paper defines it")
        curve = curves[self.measure].xs(self.variant)
        window = curve[(curve.index >= self.first) & (curve.index <= self.last)]
        if curve.index.max() < self.last or window.empty:
            raise NotMeasuredError(f"the study lacks runs with {self.last} plant steps")
        return window.mean(skipna=False)


@dataclass(frozen=True)
class Quantity:
    """The first of `terms`, less the second if there is one."""

    terms: tuple[Window, ...]

    def __sub__(self, other: "Quantity") -> "Quantity":
        (first,), (second,) = self.terms, other.terms
        return Quantity((first, second))

    @property
    def name(self) -> str:
        return " - ".join(map(str, self.terms))

    @property
    def measure(self) -> str:
        return self.terms[0].measure

    def per_column(self, curves: Curves) -> pd.Series:
        first, *second = (term.per_column(curves) for term in self.terms)
        return first - second[0] if second else first

    def values(self, by_seed: Curves) -> np.ndarray:
        """One number per seed. A seed that has none is not dropped, but stops the check."""
        values = self.per_column(by_seed).to_numpy(dtype=float)
        if np.isnan(values).any():
            raise NotMeasuredError(f"{self.name} is undefined for some seeds")
        return values


def mean(measure: str, variant: str, first: int, last: int | None = None) -> Quantity:
    return Quantity((Window(measure, variant, first, last or first),))
