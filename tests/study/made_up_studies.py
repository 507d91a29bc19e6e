"""The tables of a made-up study that agrees with the paper, and of one that says the opposite."""

from itertools import product

import pandas as pd

from koopman_enmpc.files import write_json
from koopman_enmpc.plants import cstr
from koopman_enmpc.study.csv_files import write_table
from koopman_enmpc.study.params.schema import Study

REACTOR = cstr.plant.description()
SEEDS = range(6)
STEPS = [20, 200, 500, 750, 1000, 1250, 1750, 2000, 2500]
# By variant and measure, the value up to 1,000 steps and after. The seeds' spread is last.
AS_THE_PAPER = {
    "koopman_pinn": [(168, 169), (5, 1), (0.92, 0.92), 0.1],
    "koopman_nn": [(167, 169), (8, 1), (0.92, 0.92), 0.1],
    "koopman_si": [(140, 160), (80, 70), (0.91, 0.91), 1.0],
    "mlp_pinn": [(130, 167), (60, 0), (1.01, 0.97), 1.0],
    "mlp_nn": [(130, 166), (60, 2), (1.01, 0.97), 1.0],
}
THE_OPPOSITE = {
    "koopman_pinn": [(100, 150), (90, 90), (0.99, 0.99), 1.0],
    "koopman_nn": [(120, 160), (90, 90), (0.99, 0.99), 1.0],
    "koopman_si": [(168, 169), (1, 1), (0.99, 0.99), 0.1],
    "mlp_pinn": [(168, 169), (1, 30), (0.85, 0.86), 0.1],
    "mlp_nn": [(168, 169), (1, 20), (0.85, 0.86), 0.1],
}


def write_study(folder, world, seeds=SEEDS, steps=STEPS, plant=REACTOR, edit=None):
    agrees = world is not THE_OPPOSITE
    metrics, bounds, violations, predictions = [], [], [], []
    for variant, seed, n in product(world, seeds, steps):
        run = {"variant": variant, "seed": seed, "env_steps": n}
        *pairs, spread = world[variant]
        reward, count, cost = (pair[n > 1000] for pair in pairs)
        reward += spread * (-1) ** seed
        week = {"reward": reward, "violations": count, "relative_cost": cost, "steps": 168}
        week["final_storage"] = 1.0
        metrics += [run | week | {"week": number} for number in (0, 3)]
        good = (variant == "koopman_pinn") == agrees
        predictions.append(run | {"chained_rmse": 0.05 if good else 2, "accurate_share": good * 1})
        sizes = {"c": 0.1, "T": 0.01, "storage": 0.05} if agrees else {"c": -0.1, "T": 0.2}
        for variable, side in product(["c", "T", "storage"], ["lower", "upper"]):
            bound = run | {"variable": variable, "side": side}
            offset = sizes.get(variable, 0) * (1 if side == "lower" else -1)
            bounds.append(bound | {"offset": offset})
            violations.append(bound | {"violations": 0 if agrees else 5})
    rows = {"metrics": metrics, "bounds": bounds, "violations": violations}
    tables = {name: pd.DataFrame(r) for name, r in (rows | {"predictions": predictions}).items()}
    settings = Study(seeds=tuple(seeds)).on(cstr.plant).model_dump(mode="json")
    if edit:
        edit(tables, settings)
    for name, table in tables.items():
        write_table(folder / f"{name}.csv", table)
    provenance = {"settings": settings, "plant": plant, "prices": {}, "synthetic": False}
    write_json(folder / "provenance.json", provenance)
    return provenance
