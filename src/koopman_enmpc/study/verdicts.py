"""Judge a claim: each of its checks takes one number per seed, and says where it must lie."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

REPRODUCED, NOT_REPRODUCED, INCONCLUSIVE = "reproduced", "not reproduced", "inconclusive"
MIN_SEEDS = 3

Curves = Mapping[str, pd.DataFrame]
"""By measure, the values with a row per variant and step count, and a column per seed."""


class NotMeasuredError(Exception):
    """The study lacks what a check needs."""


@dataclass(frozen=True)
class Quantity:
    """One number per seed, and its name."""

    name: str
    per_seed: Callable[[Curves], pd.Series]

    def __sub__(self, other: "Quantity") -> "Quantity":
        return Quantity(
            f"{self.name} - {other.name}", lambda c: self.per_seed(c) - other.per_seed(c)
        )


def mean(measure: str, variant: str, first: int, last: int | None = None) -> Quantity:
    """The mean of `measure` over what a run saved from `first` to `last` plant steps."""
    last = last or first

    def per_seed(curves: Curves) -> pd.Series:
        if variant not in curves[measure].index.unique("variant"):
            raise NotMeasuredError(f"the study has no {variant} as the paper defines it")
        curve = curves[measure].xs(variant)
        window = curve[(curve.index >= first) & (curve.index <= last)]
        if curve.index.max() < last or window.empty:
            raise NotMeasuredError(f"the study lacks runs with {last} plant steps")
        return window.mean()

    steps = str(first) if first == last else f"{first}..{last}"
    return Quantity(f"{measure}({variant}, {steps})", per_seed)


@dataclass(frozen=True)
class Check:
    """`quantity` must lie strictly between the limits: on average, or else in `every_seed`."""

    quantity: Quantity
    above: float = -np.inf
    below: float = np.inf
    every_seed: bool = False

    def __str__(self) -> str:
        limits = (("above", self.above), ("below", self.below))
        where = " and ".join(f"{word} {limit:g}" for word, limit in limits if np.isfinite(limit))
        return f"{self.quantity.name} is {where}" + " in every seed" * self.every_seed

    def judge(self, curves: Curves) -> tuple[str, str]:
        """The verdict, and what was measured."""
        values = self.quantity.per_seed(curves).to_numpy(dtype=float)
        if np.isnan(values).any():
            raise NotMeasuredError(f"{self.quantity.name} is undefined for some seeds")
        measured = f"{self.quantity.name} = {values.mean():.4g}"
        if len(values) < MIN_SEEDS:
            return INCONCLUSIVE, measured
        if self.every_seed:
            low, high = values.min(), values.max()
            measured += f" (seeds from {low:.4g} to {high:.4g})"
        else:
            # With few seeds, a bootstrap interval would be too narrow to decide by.
            margin = stats.t.ppf(0.975, len(values) - 1) * values.std(ddof=1) / len(values) ** 0.5
            low, high = values.mean() - margin, values.mean() + margin
            measured += f" [{low:.4g}, {high:.4g}]"
        if self.above < low and high < self.below:
            return REPRODUCED, measured
        refuted = self.every_seed or high <= self.above or low >= self.below
        return NOT_REPRODUCED if refuted else INCONCLUSIVE, measured


@dataclass(frozen=True)
class Claim:
    name: str
    source: str
    statement: str
    checks: Sequence[Check]

    @property
    def rule(self) -> str:
        conditions = "; ".join(map(str, self.checks))
        if all(check.every_seed for check in self.checks):
            how = "Reproduced if all of this holds, else not reproduced."
        else:
            how = (
                "Reproduced if each mean's 95% t interval over seeds lies within its limits, not "
                "reproduced if one lies wholly outside them, else inconclusive."
            )
        return f"{conditions}. {how} Needs {MIN_SEEDS} seeds."

    def judge(self, curves: Curves, seeds: int) -> dict[str, str]:
        """The `measured` values, the `verdict`, and its `reason`."""
        measured = []
        reasons: dict[str, list[str]] = {NOT_REPRODUCED: [], INCONCLUSIVE: []}
        for check in self.checks:
            try:
                verdict, text = check.judge(curves)
            except NotMeasuredError as lack:
                reasons[INCONCLUSIVE].append(str(lack))
                continue
            measured.append(text)
            if verdict == NOT_REPRODUCED:
                reasons[verdict].append(f"it is false that {check}")
            elif seeds < MIN_SEEDS:
                reasons[verdict].append(f"the study has fewer than {MIN_SEEDS} seeds")
            elif verdict == INCONCLUSIVE:
                reasons[verdict].append(f"the seeds leave open whether {check}")
        verdict = next((verdict for verdict, found in reasons.items() if found), REPRODUCED)
        return {
            "verdict": verdict,
            "measured": "; ".join(measured) or "nothing",
            "reason": "; ".join(dict.fromkeys(reasons.get(verdict, ["every check holds"]))),
        }
