"""Tables shaped like a study's, for drawing figures without training."""

from itertools import product

import numpy as np
import pandas as pd

from koopman_enmpc.files import write_json
from koopman_enmpc.study.csv_files import write_table

KEYS = ["variant", "seed", "env_steps"]


def made_up_metrics(variants, seeds, steps):
    """Neural policies start far below the rest, and koopman_greybox ends at 200 steps."""
    rng, rows = np.random.default_rng(0), []
    for (rank, variant), seed, n in product(enumerate(variants), range(seeds), steps):
        if variant == "koopman_greybox" and n > 200:
            continue
        neural = variant.startswith("mlp")
        unlearned = np.exp(-n / (100 + 40 * rank)) * rng.uniform(0.5, 1.5)
        violations = 60 * unlearned + (75 if variant == "koopman_si" else 1) * rng.uniform(0.7, 1.2)
        cost = 0.88 + 0.004 * rank + neural * (0.09 + 0.5 * unlearned) + rng.normal(0, 0.004)
        reward = 168 + 14 * (1 - cost) - 0.11 * violations - neural * 170 * unlearned
        rows += [(variant, seed, n, week, reward, violations, cost) for week in (0, 3)]
    columns = [*KEYS, "week", "reward", "violations", "relative_cost"]
    return pd.DataFrame(rows, columns=columns).assign(steps=168)


def made_up_bounds(metrics, plant):
    """Offsets that tighten, for every Koopman variant but koopman_si."""
    rng, runs = np.random.default_rng(0), metrics[KEYS].drop_duplicates().to_numpy()
    rows = [
        (variant, seed, n, name, side, sign * rng.normal(0.1, 0.02) * (variant != "koopman_si"))
        for variant, seed, n in runs
        if not variant.startswith("mlp")
        for name in [*plant.state_names, "storage"]
        for side, sign in (("lower", 1), ("upper", -1))
    ]
    return pd.DataFrame(rows, columns=[*KEYS, "variable", "side", "offset"])


def made_up_yardsticks():
    rows = [
        ("steady", 0, 168.0, 0, 1.0),
        ("nmpc", 0, 169.7, 0, 0.875),
        ("nmpc_terminal", 0, 169.9, 0, 0.865),
        ("week_optimum", 0, 170.1, 0, 0.85),
    ]
    return pd.DataFrame(
        rows, columns=["yardstick", "week", "reward", "violations", "relative_cost"]
    ).assign(steps=168)


def write_made_up_tables(folder, metrics, plant, synthetic):
    write_table(folder / "metrics.csv", metrics)
    write_table(folder / "bounds.csv", made_up_bounds(metrics, plant))
    write_table(folder / "yardsticks.csv", made_up_yardsticks())
    provenance = {"synthetic": synthetic, "plant": plant.description()}
    write_json(folder / "provenance.json", provenance | {"settings": {"task": {"test_steps": 168}}})
