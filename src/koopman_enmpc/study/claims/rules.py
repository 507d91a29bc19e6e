"""The claims of the paper's results and conclusion, each with a rule that can refute it.

The rules were fixed from the paper's text before this project had results. Where the text gives
no number, as in "comparably well", the limit is this project's reading of it.

A rule's `measure(variant, first..last)` is a run's mean over the test weeks and over what it saved
from `first` to `last` plant steps. Differences are taken seed by seed.
`measures.py` defines the measures.
"""

from pathlib import Path
from typing import Any

import pandas as pd

from koopman_enmpc.plants import cstr
from koopman_enmpc.study.claims.measures import measure_runs, on_the_papers_plant, read_runs
from koopman_enmpc.study.claims.quantities import mean
from koopman_enmpc.study.claims.second_verdicts import second_rule, second_verdict
from koopman_enmpc.study.claims.verdicts import INCONCLUSIVE, Check, Claim

MAIN, PLAIN, UNTUNED = "koopman_pinn", "koopman_nn", "koopman_si"
MLP_PINN, MLP_PLAIN = "mlp_pinn", "mlp_nn"
TUNED, NEURAL = (MAIN, PLAIN), (MLP_PINN, MLP_PLAIN)
KOOPMAN, BENCHMARKS = (*TUNED, UNTUNED), (UNTUNED, *NEURAL)
VARIANTS = (*TUNED, *BENCHMARKS)
C, T = cstr.plant.state_names
END = 2500


def _exceeds(
    measure: str, higher: tuple[str, ...], lower: tuple[str, ...], first: int, last: int
) -> list[Check]:
    return [
        Check(mean(measure, a, first, last) - mean(measure, b, first, last), above=0)
        for a in higher
        for b in lower
    ]


CLAIMS = (
    Claim(
        "highest_reward",
        "Fig. 6a, conclusion",
        "The two tuned Koopman controllers end with the highest rewards.",
        _exceeds("reward", TUNED, BENCHMARKS, 2000, END),
    ),
    Claim(
        "sample_efficiency",
        "Fig. 6a, conclusion",
        "They get to high rewards with fewer plant steps than the other three.",
        _exceeds("reward", TUNED, BENCHMARKS, 200, 1000),
    ),
    Claim(
        "low_variance",
        "Fig. 6b, conclusion",
        "The main method's reward varies less between seeds than that of the benchmarks.",
        _exceeds("spread", BENCHMARKS, (MAIN,), 200, END),
    ),
    Claim(
        "physics_helps_early",
        "Fig. 6a",
        "With PINNs the tuned eNMPC is ahead from 200 to 500 steps; later the two are alike.",
        [
            *_exceeds("reward", (MAIN,), (PLAIN,), 200, 500),
            Check(mean("reward", MAIN, 750, END) - mean("reward", PLAIN, 750, END), -1, 1),
        ],
    ),
    Claim(
        "few_violations_early",
        "Fig. 6c",
        "Up to about 1,000 steps, the tuned Koopman controllers violate the bounds least.",
        _exceeds("bad_hours", BENCHMARKS, TUNED, 20, 1000),
    ),
    Claim(
        "untuned_keeps_violating",
        "Fig. 6c",
        "Identification alone never gets the violations under control.",
        [Check(mean("bad_hours", UNTUNED, *w), above=10) for w in ((20, 1000), (2000, END))],
    ),
    Claim(
        "neural_learns_bounds",
        "Fig. 6c",
        "The neural policies violate often at first, and hardly ever after about 1,000 steps.",
        [Check(mean("bad_hours", variant, 20, 200), above=10) for variant in NEURAL]
        + [Check(mean("bad_hours", variant, 1250, 1750), below=3) for variant in NEURAL],
    ),
    Claim(
        "physics_steadies_neural",
        "Fig. 6a and 6c",
        "Late in training, the neural policy relapses into violations more without PINNs.",
        _exceeds("bad_hours", (MLP_PLAIN,), (MLP_PINN,), 2000, END),
    ),
    Claim(
        "koopman_cost",
        "Fig. 6d",
        "From about 750 steps on, all Koopman controllers cost about 91% to 93% of nominal.",
        [Check(mean("relative_cost", variant, 750, END), 0.90, 0.94) for variant in KOOPMAN],
    ),
    Claim(
        "neural_cost",
        "Fig. 6d",
        "From 750 steps on, the neural policies cost 96% to 102% of nominal, and keep improving.",
        [Check(mean("relative_cost", variant, 750, END), 0.95, 1.03) for variant in NEURAL]
        + [
            Check(
                mean("relative_cost", v, 2000, END) - mean("relative_cost", v, 750, 1250), below=0
            )
            for v in NEURAL
        ],
    ),
    Claim(
        "koopman_is_cheaper",
        "Fig. 6d, conclusion",
        "The Koopman controllers produce more cheaply than the neural policies.",
        _exceeds("relative_cost", NEURAL, KOOPMAN, 750, END),
    ),
    Claim(
        "pinns_predict_sooner",
        "Fig. 8",
        "Over a chained week, PINNs stray less than plain networks after 20 and after 500 steps.",
        [check for n in (20, 500) for check in _exceeds("chained_rmse", (PLAIN,), (MAIN,), n, n)],
    ),
    Claim(
        "pinns_become_accurate",
        "Fig. 8",
        "Nine PINNs in ten follow a chained week closely after 500 steps, and all after 2,500.",
        [
            Check(mean("accurate_share", MAIN, 500), above=0.8),
            Check(mean("accurate_share", MAIN, END), above=0.9),
        ],
    ),
    Claim(
        "concentration_tightened",
        "Fig. 9a and 9b",
        f"Tuning tightens both bounds of {C}, in every run.",
        [Check(mean(f"offset_{C}_lower", v, END), above=0, every_seed=True) for v in TUNED]
        + [Check(mean(f"offset_{C}_upper", v, END), below=0, every_seed=True) for v in TUNED],
    ),
    Claim(
        "storage_backs_off",
        "Fig. 9f",
        "Tuning learns a back-off from the empty storage.",
        [Check(mean("offset_storage_lower", variant, END), above=0) for variant in TUNED],
    ),
    Claim(
        "temperature_is_slack",
        "Fig. 7, 9c and 9d",
        f"{T} stays within its bounds in the tests, and they move less than those of {C}.",
        [
            Check(mean(f"violations_{T}_{side}", variant, 200, END), below=0.1)
            for variant in TUNED
            for side in ("lower", "upper")
        ]
        + [Check(mean(f"shift_{C}", v, END) - mean(f"shift_{T}", v, END), above=0) for v in TUNED],
    ),
)


_OTHER_PLANT = {
    "verdict": INCONCLUSIVE,
    "measured": "nothing",
    "reason": "the study is not on the paper's plant",
}


def judge_claims(tables_dir: Path, provenance: dict[str, Any]) -> pd.DataFrame:
    """A row per claim with both verdicts, from the metrics, bounds, violations and predictions."""
    measures, seeds = None, len(provenance["settings"]["seeds"])
    if on_the_papers_plant(provenance):
        measures = measure_runs(read_runs(tables_dir, provenance, VARIANTS), provenance)
        seeds = measures.seeds or seeds  # Other variants may have more seeds than the paper's.
    rows = []
    for claim in CLAIMS:
        if measures:
            first = claim.judge(measures.by_seed, seeds)
            second = second_verdict(claim, measures)
        else:
            first, second = _OTHER_PLANT, {f"second_{k}": v for k, v in _OTHER_PLANT.items()}
            second["probability_of_improvement"] = None
        rows.append(
            {"claim": claim.name, "source": claim.source, "statement": claim.statement}
            | first
            | {"seeds": seeds, "rule": claim.rule}
            | second
            | {"second_rule": second_rule(claim)}
        )
    return pd.DataFrame(rows)
