"""The confirmatory rule, on twenty values that are set by hand.

By the binomial table, the 95% interval of twenty values runs from the 6th to the 15th, and the
strict one of a claim with six checks from the 4th to the 17th.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from made_up_studies import AS_THE_PAPER, REACTOR, STEPS, THE_OPPOSITE, write_study

from koopman_enmpc.errors import InputError
from koopman_enmpc.files import write_json
from koopman_enmpc.study.claims.confirmation import confirmed_verdict, confirmed_verdicts
from koopman_enmpc.study.claims.measures import Measures
from koopman_enmpc.study.claims.pilot import verdict_shares
from koopman_enmpc.study.claims.quantities import mean
from koopman_enmpc.study.claims.verdicts import Check, Claim
from koopman_enmpc.study.conclusions import write_conclusions
from koopman_enmpc.study.csv_files import read_table, write_table
from koopman_enmpc.study.overview import overview
from koopman_enmpc.study.params.loading import load_study
from koopman_enmpc.study.publishing import publish_side_study

FRESH = range(10, 30)
HOLDS, OPEN, UNKNOWN = [1] * 20, [1, -1] * 10, np.nan


def curves(measure, **variants):
    rows = pd.MultiIndex.from_product([list(variants), [20]], names=["variant", "env_steps"])
    return {measure: pd.DataFrame(list(variants.values()), index=rows)}


def verdict_of(checks, by_seed, by_week=None):
    claim = Claim("name", "source", "statement", checks)
    return confirmed_verdict(claim, Measures(by_seed, by_week or {}))["confirmed_verdict"]


def verdict_of_leads(*leads, measure="reward", mirrored=False):
    """Of the claim that each of some variants is ahead of a rival, by these amounts per seed."""
    rival = 100 * np.arange(20.0)
    ahead = {f"v{i}": rival + lead for i, lead in enumerate(leads)}
    ours, theirs = [mean(measure, name, 20) for name in ahead], mean(measure, "rival", 20)
    checks = [Check(theirs - a, below=0) if mirrored else Check(a - theirs, above=0) for a in ours]
    return verdict_of(checks, curves(measure, rival=rival, **ahead))


def confirmed(folder, world=AS_THE_PAPER, seeds=FRESH, **options):
    write_study(folder, world, seeds, **options)
    return confirmed_verdicts(folder).set_index("claim")["confirmed_verdict"]


@pytest.mark.parametrize("mirrored", [False, True])
@pytest.mark.parametrize(
    ("lead", "verdict"),
    [
        ([1] * 15 + [-500] * 5, "reproduced"),
        ([1] * 14 + [-1] * 6, "inconclusive"),
        ([0.01] * 20, "reproduced"),
        ([0] * 20, "no difference"),
        ([-0.01] * 20, "no difference"),
        ([0.1] * 10 + [-1] * 10, "not reproduced"),
        ([-1] * 15 + [500] * 5, "not reproduced"),
        ([1] * 15 + [UNKNOWN] * 5, "reproduced"),
        ([1] * 14 + [UNKNOWN] * 6, "inconclusive"),
        ([-1] * 14 + [UNKNOWN] * 6, "inconclusive"),
    ],
)
def test_a_comparison_needs_fifteen_of_twenty_paired_seeds(lead, verdict, mirrored):
    assert verdict_of_leads(lead, mirrored=mirrored) == verdict


@pytest.mark.parametrize(
    ("measure", "margin"),
    [
        ("relative_cost", 0.01),
        ("reward", 0.14),
        ("spread", 0.14),
        ("bad_hours", 1),
        ("chained_rmse", 0.02),
        ("shift_c", 0.02),
    ],
)
def test_the_margins_are_those_that_were_fixed(measure, margin):
    scatter = margin * np.array(OPEN)
    assert verdict_of_leads(0.99 * scatter, measure=measure) == "no difference"
    assert verdict_of_leads(1.01 * scatter, measure=measure) == "inconclusive"


def test_one_tie_settles_a_claim_whatever_stays_open():
    assert verdict_of_leads(HOLDS, OPEN) == "inconclusive"
    assert verdict_of_leads(HOLDS, OPEN, [0] * 20) == "no difference"
    assert verdict_of_leads([-1] * 20, [0] * 20) == "not reproduced"


def test_more_checks_make_a_claim_harder_to_refute_but_each_no_harder_to_pass():
    assert verdict_of_leads(*[[1] * 15 + [-1] * 5] * 6) == "reproduced"
    assert verdict_of_leads([-1] * 16 + [1] * 4, *[HOLDS] * 5) == "inconclusive"
    assert verdict_of_leads([-1] * 17 + [1] * 3, *[HOLDS] * 5) == "not reproduced"


@pytest.mark.parametrize(
    ("cost", "verdict"), [(0.89, "not reproduced"), (0.891, "inconclusive"), (0.91, "inconclusive")]
)
def test_a_cost_allows_for_other_weeks(cost, verdict):
    # The tabulated t of 2.262, times a deviation of 0.009, times the root of 2/10, is 0.0091.
    weeks = curves("relative_cost", a=cost + 0.009 * 0.9**0.5 * np.array(OPEN[:10]))
    check = Check(mean("relative_cost", "a", 20), 0.90, 0.919)
    assert verdict_of([check], curves("relative_cost", a=[cost] * 20), weeks) == verdict


@pytest.mark.parametrize(
    ("world", "verdict"), [(AS_THE_PAPER, "reproduced"), (THE_OPPOSITE, "not reproduced")]
)
def test_every_claim_can_go_either_way(tmp_path, world, verdict):
    assert confirmed(tmp_path, world).tolist() == [verdict] * 16


@pytest.mark.parametrize(("failed", "verdict"), [(5, "reproduced"), (6, "inconclusive")])
def test_seeds_that_abort_their_weeks_are_neither_dropped_nor_cheap(tmp_path, failed, verdict):
    def abort(tables, settings):
        metrics = tables["metrics"]
        lost = (metrics["variant"] == "koopman_nn") & (metrics["seed"] < 10 + failed)
        metrics.loc[lost, ["steps", "relative_cost"]] = 3, 0.0

    verdicts = confirmed(tmp_path, edit=abort)
    assert verdicts[["koopman_cost", "koopman_is_cheaper"]].tolist() == [verdict] * 2


@pytest.mark.parametrize(
    ("study", "words"),
    [
        ({"seeds": range(10, 29)}, "lacks 5 of those runs, and has 0 other"),
        ({"seeds": range(10, 31)}, "lacks 0 of those runs, and has 1 other"),
        ({"seeds": range(20)}, "lacks 50 of those runs, and has 10 other"),
        ({"steps": STEPS[:-1]}, "lacks 100 of those runs"),
        ({"world": {"mlp_nn": AS_THE_PAPER["mlp_nn"]}}, "lacks 80 of those runs"),
        ({"plant": REACTOR | {"storage_hours": 5}}, "not on the paper's plant"),
    ],
)
def test_no_other_study_gets_a_verdict(tmp_path, study, words):
    with pytest.raises(InputError, match=words):
        confirmed(tmp_path, **study)


def test_synthetic_prices_get_no_verdict(tmp_path):
    provenance = write_study(tmp_path, AS_THE_PAPER, FRESH)
    write_json(tmp_path / "provenance.json", provenance | {"synthetic": True})
    with pytest.raises(InputError, match="real prices"):
        confirmed_verdicts(tmp_path)


@pytest.mark.parametrize("seeds", [FRESH, FRESH[:-1]])
def test_only_the_whole_side_study_gives_the_record_its_column(tmp_path, seeds):
    record, side = tmp_path / "published" / "tables", tmp_path / "confirmation" / "tables"
    yardsticks = pd.DataFrame(
        {"yardstick": ["nmpc_terminal", "week_optimum"], "relative_cost": 0.8}
    )
    for folder, world, run in ((record, AS_THE_PAPER, range(6)), (side, THE_OPPOSITE, seeds)):
        write_json(folder / "provenance.json", write_study(folder, world, run) | {"warnings": []})
        write_table(folder / "yardsticks.csv", yardsticks.assign(steps=168, reward=1, violations=0))
        write_conclusions(folder)
    before = read_table(record / "claims.csv")
    publish_side_study(side.parent, list(side.iterdir()))
    assert read_table(record / "claims.csv")[before.columns].equals(before)
    for folder in (record, record / "confirmation"):
        found = list(read_table(folder / "claims.csv").get("confirmed_verdict", []))
        assert found == ["not reproduced"] * 16 * (seeds == FRESH)
        assert ("seeds 10 to 29: 16 not reproduced" in overview(folder)) == (seeds == FRESH)


def test_the_side_study_is_the_default_one_on_the_fresh_seeds():
    root = Path(__file__).parents[2]
    side = load_study([root / "params.yaml", root / "studies" / "confirmation.yaml"])
    chosen = {"results": "results/confirmation", "variants": [*AS_THE_PAPER], "seeds": [*FRESH]}
    assert side == load_study([root / "params.yaml"], chosen)


def test_a_pilot_whose_seeds_all_agree_promises_every_verdict(tmp_path):
    write_study(tmp_path, AS_THE_PAPER, range(3))
    shares = verdict_shares(tmp_path, studies=2)
    assert shares.loc[["highest_reward", "koopman_cost"], "reproduced"].tolist() == [1, 1]
