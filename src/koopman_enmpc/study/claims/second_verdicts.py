"""A second verdict on each claim, by a rule that was chosen after the results were known.

It judges the same checks as the first. It goes by the ranks of the seeds' values, so that one
failed seed can neither hide an effect nor make one up.
"""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from koopman_enmpc.study.claims.measures import Measures
from koopman_enmpc.study.claims.quantities import NotMeasuredError
from koopman_enmpc.study.claims.verdicts import (
    INCONCLUSIVE,
    NOT_REPRODUCED,
    REPRODUCED,
    Check,
    Claim,
)
from koopman_enmpc.study.intervals import draw_allowance, median_interval

NO_DIFFERENCE = "no difference"
# Five seeds are the fewest whose interval has a level above 90%.
MIN_SEEDS = 5
PAPER_WEEKS = 10
# Differences too small to matter. The paper gives costs in whole percent, and on its plant one
# percent is worth a reward of 0.14. A violation is counted in whole hours.
MARGINS = {"relative_cost": 0.01, "reward": 0.14, "spread": 0.14, "bad_hours": 1.0}

_RULE = (
    "Chosen after the results were known. The same checks are judged by the sign test's interval "
    "for the median over seeds, with differences taken seed by seed and the spread taken from the "
    f"median. A cost's interval is widened to allow for the paper's own draw of {PAPER_WEEKS} "
    "weeks. A check holds if its interval lies within its limits. Failing that, a comparison shows "
    "no difference if its interval lies within the margin of zero. Any other check is refuted if "
    "its interval lies wholly outside its limits, and else open. The claim is not reproduced if a "
    "check is refuted, else inconclusive if one is open, else no difference if one shows that, "
    f"and else reproduced. Needs {MIN_SEEDS} seeds."
)
# A claim takes the first of these verdicts that any of its checks has.
_REASONS = {
    NOT_REPRODUCED: "it is false that {check}",
    INCONCLUSIVE: "the interval leaves open whether {check}",
    NO_DIFFERENCE: "{check.quantity.name} is within {margin:g} of zero",
    REPRODUCED: "every check holds",
}


class _Finding(NamedTuple):
    verdict: str
    reason: str
    measured: str = ""
    improvement: float | None = None


def second_verdict(claim: Claim, measures: Measures) -> dict[str, Any]:
    """The columns that stand beside the first verdict.

    `probability_of_improvement` is the share of seeds that favour the claim, with a tie as half,
    in the weakest of its comparisons. It is NaN unless it has comparisons and all were measured.
    """
    # A failed seed drags the mean along, and every other seed then seems far from it.
    reward = measures.by_seed["reward"]
    spread = reward.sub(reward.median(axis="columns"), axis="index").abs()
    measures = Measures({**measures.by_seed, "spread": spread}, measures.by_week)

    findings, reasons = [], defaultdict(list)
    for check in claim.checks:
        try:
            finding = _judge(check, measures)
        except NotMeasuredError as lack:
            unknown = np.nan if _is_comparison(check) else None
            finding = _Finding(INCONCLUSIVE, str(lack), improvement=unknown)
        findings.append(finding)
        reasons[finding.verdict].append(finding.reason)
    verdict = next(verdict for verdict in _REASONS if verdict in reasons)
    shares = [finding.improvement for finding in findings if finding.improvement is not None]
    return {
        "second_verdict": verdict,
        "second_measured": "; ".join(f.measured for f in findings if f.measured) or "nothing",
        "second_reason": "; ".join(dict.fromkeys(reasons[verdict])),
        "probability_of_improvement": np.min(shares) if shares else np.nan,
    }


def second_rule(claim: Claim) -> str:
    """The rule in words, with the margins that apply to this claim."""
    margins = {c.quantity.measure: _margin(c) for c in claim.checks if _margin(c)}
    return _RULE + "".join(f" The margin of {name} is {m:g}." for name, m in margins.items())


def _judge(check: Check, measures: Measures) -> _Finding:
    values = check.quantity.values(measures.by_seed)
    if len(values) < MIN_SEEDS:
        raise NotMeasuredError(f"the study has fewer than {MIN_SEEDS} seeds")
    if check.every_seed:
        verdict, measured = check.judge(measures.by_seed)
        return _Finding(verdict, _REASONS[verdict].format(check=check), measured)

    low, high, level = median_interval(values)
    measured = f"{check.quantity.name} = {np.median(values):.4g}"
    measured += f" [{low:.4g}, {high:.4g}] at {level:.1%}"
    if check.quantity.measure in measures.by_week:
        allowance = _week_allowance(check, measures)
        low, high = low - allowance, high + allowance
        measured += f", [{low:.4g}, {high:.4g}] on other weeks"
    improvement = None
    if _is_comparison(check):
        favour = np.sign(values) * (1 if check.above == 0 else -1)
        improvement = (favour.mean() + 1) / 2
        measured += f", probability of improvement {improvement:.2g}"

    verdict, margin = check.place(low, high), _margin(check)
    if verdict != REPRODUCED and -margin < low and high < margin:
        verdict = NO_DIFFERENCE
    reason = _REASONS[verdict].format(check=check, margin=margin)
    return _Finding(verdict, reason, measured, improvement)


def _week_allowance(check: Check, measures: Measures) -> float:
    """A difference is taken week by week, so that what a week does to both sides cancels."""
    weeks = check.quantity.per_column(measures.by_week).dropna().to_numpy(dtype=float)
    if len(weeks) < 2:
        raise NotMeasuredError("one test week cannot show how costs vary between weeks")
    return draw_allowance(weeks, PAPER_WEEKS)


def _is_comparison(check: Check) -> bool:
    """Whether the check says that one mean exceeds another."""
    return len(check.quantity.terms) == 2 and 0 in (check.above, check.below)


def _margin(check: Check) -> float:
    return MARGINS.get(check.quantity.measure, 0.0) if _is_comparison(check) else 0.0
