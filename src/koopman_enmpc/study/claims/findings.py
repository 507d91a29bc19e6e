"""What the two rules that go by ranks share: margins, the allowance for weeks, and the tally."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from koopman_enmpc.study.claims.measures import Curves
from koopman_enmpc.study.claims.quantities import NotMeasuredError
from koopman_enmpc.study.claims.verdicts import INCONCLUSIVE, NOT_REPRODUCED, REPRODUCED, Check
from koopman_enmpc.study.intervals import draw_allowance

NO_DIFFERENCE = "no difference"
PAPER_WEEKS = 10
# Differences too small to matter. The paper gives costs in whole percent, and on its plant one
# percent is worth a reward of 0.14. A violation is counted in whole hours.
MARGINS = {"relative_cost": 0.01, "reward": 0.14, "spread": 0.14, "bad_hours": 1.0}

REASONS = {
    NOT_REPRODUCED: "it is false that {check}",
    INCONCLUSIVE: "the interval leaves open whether {check}",
    NO_DIFFERENCE: "{check.quantity.name} is within {margin:g} of zero",
    REPRODUCED: "every check holds",
}


class Finding(NamedTuple):
    """What a rule makes of one check."""

    verdict: str
    reason: str
    measured: str = ""
    improvement: float | None = None


def tally(findings: Sequence[Finding], precedence: Sequence[str], prefix: str) -> dict[str, str]:
    """A claim's columns. It takes the first verdict in `precedence` that any of its checks has."""
    reasons = defaultdict(list)
    for finding in findings:
        reasons[finding.verdict].append(finding.reason)
    verdict = next(verdict for verdict in precedence if verdict in reasons)
    return {
        f"{prefix}_verdict": verdict,
        f"{prefix}_measured": "; ".join(f.measured for f in findings if f.measured) or "nothing",
        f"{prefix}_reason": "; ".join(dict.fromkeys(reasons[verdict])),
    }


def with_spread_from_median(by_seed: Curves) -> Curves:
    """A failed seed drags the mean along, and every other seed then seems far from it."""
    reward = by_seed["reward"]
    return {**by_seed, "spread": reward.sub(reward.median(axis="columns"), axis="index").abs()}


def week_allowance(check: Check, by_week: Curves) -> float:
    """A difference is taken week by week, so that what a week does to both sides cancels."""
    weeks = check.quantity.per_column(by_week).dropna().to_numpy(dtype=float)
    if len(weeks) < 2:
        raise NotMeasuredError("one test week cannot show how costs vary between weeks")
    return draw_allowance(weeks, PAPER_WEEKS)
