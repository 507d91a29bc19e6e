"""A second verdict on each claim, by a rule that was chosen after the results were known.

It judges the same checks as the first. It goes by the ranks of the seeds' values, so that one
failed seed can neither hide an effect nor make one up.
"""

from typing import Any

import numpy as np

from koopman_enmpc.study.claims.findings import (
    MARGINS,
    NO_DIFFERENCE,
    PAPER_WEEKS,
    REASONS,
    Finding,
    tally,
    week_allowance,
    with_spread_from_median,
)
from koopman_enmpc.study.claims.measures import Measures
from koopman_enmpc.study.claims.quantities import NotMeasuredError
from koopman_enmpc.study.claims.verdicts import (
    INCONCLUSIVE,
    NOT_REPRODUCED,
    REPRODUCED,
    Check,
    Claim,
)
from koopman_enmpc.study.intervals import median_interval

# Five seeds are the fewest whose interval has a level above 90%.
MIN_SEEDS = 5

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
_PRECEDENCE = (NOT_REPRODUCED, INCONCLUSIVE, NO_DIFFERENCE, REPRODUCED)


def second_verdict(claim: Claim, measures: Measures) -> dict[str, Any]:
    """The columns that stand beside the first verdict.

    `probability_of_improvement` is the share of seeds that favour the claim, with a tie as half,
    in the weakest of its comparisons. It is NaN unless it has comparisons and all were measured.
    """
    measures = Measures(with_spread_from_median(measures.by_seed), measures.by_week)
    findings = []
    for check in claim.checks:
        try:
            finding = _judge(check, measures)
        except NotMeasuredError as lack:
            unknown = np.nan if check.is_comparison else None
            finding = Finding(INCONCLUSIVE, str(lack), improvement=unknown)
        findings.append(finding)
    shares = [finding.improvement for finding in findings if finding.improvement is not None]
    improvement = np.min(shares) if shares else np.nan
    return {**tally(findings, _PRECEDENCE, "second"), "probability_of_improvement": improvement}


def second_rule(claim: Claim) -> str:
    """The rule in words, with the margins that apply to this claim."""
    margins = {c.quantity.measure: _margin(c) for c in claim.checks if _margin(c)}
    return _RULE + "".join(f" The margin of {name} is {m:g}." for name, m in margins.items())


def _judge(check: Check, measures: Measures) -> Finding:
    values = check.quantity.values(measures.by_seed)
    if len(values) < MIN_SEEDS:
        raise NotMeasuredError(f"the study has fewer than {MIN_SEEDS} seeds")
    if check.every_seed:
        verdict, measured = check.judge(measures.by_seed)
        return Finding(verdict, REASONS[verdict].format(check=check), measured)

    low, high, level = median_interval(values)
    measured = f"{check.quantity.name} = {np.median(values):.4g}"
    measured += f" [{low:.4g}, {high:.4g}] at {level:.1%}"
    if check.quantity.measure in measures.by_week:
        allowance = week_allowance(check, measures.by_week)
        low, high = low - allowance, high + allowance
        measured += f", [{low:.4g}, {high:.4g}] on other weeks"
    improvement = None
    if check.is_comparison:
        favour = np.sign(values) * (1 if check.above == 0 else -1)
        improvement = (favour.mean() + 1) / 2
        measured += f", probability of improvement {improvement:.2g}"

    verdict, margin = check.place(low, high), _margin(check)
    if verdict != REPRODUCED and -margin < low and high < margin:
        verdict = NO_DIFFERENCE
    reason = REASONS[verdict].format(check=check, margin=margin)
    return Finding(verdict, reason, measured, improvement)


def _margin(check: Check) -> float:
    return MARGINS.get(check.quantity.measure, 0.0) if check.is_comparison else 0.0
