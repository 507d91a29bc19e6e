"""The confirmed verdicts: one rule, fixed before any of the seeds that it judges had run.

docs/statistics.md gives the rule and its reasons. A change to it, to the checks in `rules.py` or
to the margins makes it a rule chosen afterwards, which would need fresh seeds again.
"""

from contextlib import suppress
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from koopman_enmpc.errors import InputError
from koopman_enmpc.files import read_json
from koopman_enmpc.study.claims.findings import (
    MARGINS,
    NO_DIFFERENCE,
    REASONS,
    Finding,
    tally,
    week_allowance,
    with_spread_from_median,
)
from koopman_enmpc.study.claims.measures import (
    Measures,
    measure_runs,
    median_costs_by_week,
    on_the_papers_plant,
    read_runs,
)
from koopman_enmpc.study.claims.quantities import NotMeasuredError
from koopman_enmpc.study.claims.rules import CLAIMS, END, VARIANTS
from koopman_enmpc.study.claims.verdicts import (
    INCONCLUSIVE,
    NOT_REPRODUCED,
    REPRODUCED,
    Check,
    Claim,
)
from koopman_enmpc.study.intervals import LEVEL, median_interval

SEEDS = range(10, 30)
SIDE_STUDY = "confirmation"
# A state's range is 2 in scaled units, so the two further margins are one percent of it.
_MARGINS = MARGINS | {"chained_rmse": 0.02, "shift_c": 0.02}
# A claim needs all its checks, so one tie settles it, whatever the others leave open.
_PRECEDENCE = (NOT_REPRODUCED, NO_DIFFERENCE, INCONCLUSIVE, REPRODUCED)


class NotConfirmatoryError(InputError):
    """A study whose runs are not those that the rule was fixed for."""


def with_confirmed_verdicts(claims: pd.DataFrame, tables_dir: Path) -> pd.DataFrame:
    """`claims` gains their columns if the study or its side study has the confirmatory runs."""
    for folder in (tables_dir, tables_dir / SIDE_STUDY):
        if (folder / "provenance.json").is_file():
            with suppress(NotConfirmatoryError):
                return claims.merge(confirmed_verdicts(folder), on="claim")
    return claims


def confirmed_verdicts(tables_dir: Path) -> pd.DataFrame:
    """A row per `claim`, with its `confirmed_verdict`, `confirmed_measured` and `confirmed_reason`.

    `tables_dir` holds the tables of studies/confirmation.yaml. Any other set of runs is refused,
    so that nobody can stop, or go on, when the verdicts please.
    """
    provenance = read_json(tables_dir / "provenance.json")
    if provenance["synthetic"] or not on_the_papers_plant(provenance):
        raise NotConfirmatoryError(
            f"The study in {tables_dir} is not on the paper's plant with real prices."
        )
    metrics = read_runs(tables_dir, provenance, VARIANTS)["metrics"]
    finished = metrics.loc[metrics["env_steps"] == END, ["variant", "seed"]]
    lacking = set(product(VARIANTS, SEEDS)) - set(finished.itertuples(index=False, name=None))
    other = set(metrics["seed"]) - set(SEEDS)
    if lacking or other:
        raise NotConfirmatoryError(
            f"The claims are confirmed on exactly seeds {SEEDS[0]} to {SEEDS[-1]} of the paper's "
            f"variants. {tables_dir} lacks {len(lacking)} of those runs, and has {len(other)} "
            "other seeds. Run studies/confirmation.yaml to its end."
        )
    measures = confirmation_measures(tables_dir, provenance)
    return pd.DataFrame({"claim": c.name} | confirmed_verdict(c, measures) for c in CLAIMS)


def confirmation_measures(tables_dir: Path, provenance: dict[str, Any]) -> Measures:
    """The measures, in forms that a failed seed cannot sway."""
    tables = read_runs(tables_dir, provenance, VARIANTS)
    by_seed = with_spread_from_median(measure_runs(tables, provenance).by_seed)
    return Measures(by_seed, median_costs_by_week(tables, provenance))


def confirmed_verdict(claim: Claim, measures: Measures) -> dict[str, str]:
    # All checks must hold, but any one can sink the claim, so those chances share the error rate.
    strict_level = 1 - (1 - LEVEL) / len(claim.checks)
    findings = []
    for check in claim.checks:
        try:
            findings.append(_judge(check, measures, strict_level))
        except NotMeasuredError as lack:
            findings.append(Finding(INCONCLUSIVE, str(lack)))
    return tally(findings, _PRECEDENCE, "confirmed")


def _judge(check: Check, measures: Measures, strict_level: float) -> Finding:
    if check.every_seed:
        verdict, measured = check.judge(measures.by_seed)
        return Finding(verdict, REASONS[verdict].format(check=check), measured)

    quantity = check.quantity
    values = quantity.per_column(measures.by_seed).to_numpy(dtype=float)
    depends_on_weeks = quantity.measure in measures.by_week and not check.is_comparison
    allowance = week_allowance(check, measures.by_week) if depends_on_weeks else 0.0
    usual, strict = (_interval(values, level, allowance) for level in (LEVEL, strict_level))
    measured = f"{quantity.name} = {pd.Series(values).median():.4g}"
    measured += " [{:.4g}, {:.4g}], strictly [{:.4g}, {:.4g}]".format(*usual, *strict)
    measured += " on other weeks" * depends_on_weeks

    margin = _MARGINS[quantity.measure] if check.is_comparison else 0.0
    # From here on, a comparison that favours the paper is positive.
    least, most = strict if check.above == 0 else (-strict[1], -strict[0])
    if check.place(*usual) == REPRODUCED:
        verdict = REPRODUCED
        measured += ", a lead within the margin" * bool(check.is_comparison and most < margin)
    elif check.is_comparison and most < margin:
        verdict = NO_DIFFERENCE if least > -margin else NOT_REPRODUCED
    else:
        verdict = check.place(*strict)
    reason = REASONS[verdict].format(check=check, margin=margin)
    if verdict == NOT_REPRODUCED and check.is_comparison:
        reason += f" by {margin:g} or more"
    return Finding(verdict, reason, measured)


def _interval(values: np.ndarray, level: float, allowance: float) -> tuple[float, float]:
    """A seed without a value could lie anywhere, so it counts at each end as the most extreme."""
    unknown = np.isnan(values)
    low = median_interval(np.where(unknown, -np.inf, values), level).low
    high = median_interval(np.where(unknown, np.inf, values), level).high
    return low - allowance, high + allowance
