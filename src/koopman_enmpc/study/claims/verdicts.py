"""A claim and its first verdict: each check says where a number, one per seed, must lie."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from koopman_enmpc.study.claims.measures import Curves
from koopman_enmpc.study.claims.quantities import NotMeasuredError, Quantity
from koopman_enmpc.study.intervals import mean_interval

REPRODUCED, NOT_REPRODUCED, INCONCLUSIVE = "reproduced", "not reproduced", "inconclusive"
MIN_SEEDS = 3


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

    @property
    def is_comparison(self) -> bool:
        """Whether the check says that one mean exceeds another."""
        return len(self.quantity.terms) == 2 and 0 in (self.above, self.below)

    def judge(self, curves: Curves) -> tuple[str, str]:
        """The verdict, and what was measured."""
        values = self.quantity.values(curves)
        measured = f"{self.quantity.name} = {values.mean():.4g}"
        if len(values) < MIN_SEEDS:
            return INCONCLUSIVE, measured
        if self.every_seed:
            low, high = values.min(), values.max()
            verdict = REPRODUCED if self.place(low, high) == REPRODUCED else NOT_REPRODUCED
            return verdict, f"{measured} (seeds from {low:.4g} to {high:.4g})"
        low, high, _ = mean_interval(values)
        return self.place(low, high), f"{measured} [{low:.4g}, {high:.4g}]"

    def place(self, low: float, high: float) -> str:
        """The verdict of an interval: within the limits, wholly outside them, or across one."""
        # An infinite end, which seeds without a value can give, is no breach of an absent limit.
        clears_low = self.above < low or self.above == -np.inf
        if clears_low and (high < self.below or self.below == np.inf):
            return REPRODUCED
        return NOT_REPRODUCED if high <= self.above or low >= self.below else INCONCLUSIVE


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
