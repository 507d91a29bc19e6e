"""How often twenty seeds would settle each claim, if they scattered as a pilot study's do."""

from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd

from koopman_enmpc.files import read_json
from koopman_enmpc.study.claims.confirmation import (
    SEEDS,
    confirmation_measures,
    confirmed_verdict,
)
from koopman_enmpc.study.claims.findings import with_spread_from_median
from koopman_enmpc.study.claims.measures import Measures
from koopman_enmpc.study.claims.rules import CLAIMS


def verdict_shares(tables_dir: Path, studies: int = 200) -> pd.DataFrame:
    """By claim, each verdict's share among `studies` drawn from the pilot with replacement."""
    pilot = confirmation_measures(tables_dir, read_json(tables_dir / "provenance.json"))
    rng = np.random.default_rng(0)
    counts = {claim.name: Counter[str]() for claim in CLAIMS}
    for _ in range(studies):
        drawn = rng.choice(pilot.by_seed["reward"].columns, len(SEEDS))
        by_seed = {
            name: curve.reindex(columns=drawn).set_axis(SEEDS, axis="columns")
            for name, curve in pilot.by_seed.items()
        }
        measures = Measures(with_spread_from_median(by_seed), pilot.by_week)
        for claim in CLAIMS:
            counts[claim.name][confirmed_verdict(claim, measures)["confirmed_verdict"]] += 1
    return pd.DataFrame(counts).T.fillna(0) / studies


if __name__ == "__main__":
    print(verdict_shares(Path("results/published/tables")).to_string())
