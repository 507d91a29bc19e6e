"""The rule that was chosen afterwards, on values per seed and per week that are set by hand."""

import numpy as np
import pandas as pd
import pytest

from koopman_enmpc.study.claims.measures import Measures
from koopman_enmpc.study.claims.quantities import mean
from koopman_enmpc.study.claims.second_verdicts import second_verdict
from koopman_enmpc.study.claims.verdicts import Check, Claim

TEN = np.arange(10.0)
AHEAD = Check(mean("reward", "a", 20) - mean("reward", "b", 20), above=0)
BEHIND = Check(mean("reward", "b", 20) - mean("reward", "a", 20), below=0)


def curve(**variants):
    rows = pd.MultiIndex.from_product([list(variants), [20]], names=["variant", "env_steps"])
    return pd.DataFrame(list(variants.values()), index=rows)


def judged(checks, by_seed, by_week=None):
    measures = Measures({"reward": curve(a=TEN)} | by_seed, by_week or {})
    return second_verdict(Claim("name", "source", "statement", checks), measures)


@pytest.mark.parametrize("check", [AHEAD, BEHIND])
@pytest.mark.parametrize(
    ("lead", "verdict", "probability"),
    [
        ([0.01] * 9 + [50], "reproduced", 1),
        ([1] * 9 + [-500], "reproduced", 0.9),
        ([1] * 8 + [-1] * 2, "inconclusive", 0.8),
        ([0.1] * 4 + [-0.1] * 5 + [50], "no difference", 0.5),
        ([0.2] * 5 + [-0.1] * 5, "inconclusive", 0.5),
        ([0] * 10, "no difference", 0.5),
        ([-1] * 9 + [500], "not reproduced", 0.1),
    ],
)
def test_a_comparison_goes_by_the_ranks_of_paired_seeds(check, lead, verdict, probability):
    # The seeds differ far more than the variants do, so only pairing shows the lead.
    found = judged([check], {"reward": curve(a=100 * TEN + lead, b=100 * TEN)})
    assert found["second_verdict"] == verdict
    assert found["probability_of_improvement"] == pytest.approx(probability)


@pytest.mark.parametrize(
    ("seeds", "verdict", "words"), [(4, "inconclusive", "nothing"), (5, "reproduced", "at 93.8%")]
)
def test_few_seeds_state_their_level_or_decide_nothing(seeds, verdict, words):
    found = judged([AHEAD], {"reward": curve(a=TEN[:seeds] + 1, b=TEN[:seeds])})
    assert found["second_verdict"] == verdict
    assert words in found["second_measured"]


def test_a_claim_is_as_strong_as_its_weakest_check():
    rewards = {"reward": curve(a=TEN, b=TEN - 1, same=TEN, better=TEN + 1)}
    same, better, absent = (
        Check(mean("reward", "a", 20) - mean("reward", other, 20), above=0)
        for other in ("same", "better", "absent")
    )
    found = judged([AHEAD, same], rewards)
    assert (found["second_verdict"], found["probability_of_improvement"]) == ("no difference", 0.5)
    assert judged([same, better, absent], rewards)["second_verdict"] == "not reproduced"
    assert judged([same, absent], rewards)["second_verdict"] == "inconclusive"
    assert np.isnan(judged([AHEAD, absent], rewards)["probability_of_improvement"])


def test_one_failed_seed_is_not_a_larger_spread():
    wider = Check(mean("spread", "b", 20) - mean("spread", "a", 20), above=0)
    failed = np.append(-1000, TEN[1:])
    assert judged([wider], {"reward": curve(a=TEN, b=failed)})["second_verdict"] != "reproduced"
    assert judged([wider], {"reward": curve(a=TEN, b=3 * TEN)})["second_verdict"] == "reproduced"


@pytest.mark.parametrize(
    ("weeks", "verdict"),
    [
        ([0.889, 0.891] * 5, "not reproduced"),
        ([0.86, 0.92] * 5, "inconclusive"),
        ([0.89], "inconclusive"),
    ],
)
def test_a_cost_is_refuted_only_if_other_weeks_could_not_explain_it(weeks, verdict):
    costs = [{"relative_cost": curve(a=values)} for values in ([0.89] * 10, weeks)]
    check = Check(mean("relative_cost", "a", 20), 0.90, 0.94)
    assert judged([check], *costs)["second_verdict"] == verdict


def test_what_a_week_does_to_both_costs_cancels():
    weeks = np.array([0.8, 1.0] * 5)
    by_seed, by_week = curve(a=[0.9] * 10, b=[0.92] * 10), curve(a=weeks, b=weeks + 0.02)
    cheaper = Check(mean("relative_cost", "b", 20) - mean("relative_cost", "a", 20), above=0)
    found = judged([cheaper], {"relative_cost": by_seed}, {"relative_cost": by_week})
    assert found["second_verdict"] == "reproduced"
