"""What the cut optimiser budgets cost in accuracy: a run's ensembles beside the paper's recipe.

    python benchmarks/ensemble_budgets.py results/runs/koopman_pinn/seed0 [STEPS ...]

The budgets of studies/exact.yaml are fitted from scratch to the data that the run had at each step
count. Both are judged on new hours under the run's last controller, on built-in prices.
"""

import sys
from pathlib import Path

import reactor  # isort: skip
import numpy as np

from koopman_enmpc.control.stored import load_controller
from koopman_enmpc.files import read_json
from koopman_enmpc.models.array_files import open_arrays
from koopman_enmpc.models.transitions import Transitions
from koopman_enmpc.paper.ensembles.training import fit_ensemble, make_trainer
from koopman_enmpc.study.params.loading import load_study
from koopman_enmpc.study.runs.ensemble_files import load_ensemble
from koopman_enmpc.study.runs.folder import RunFolder

EXACT = Path(__file__).parents[1] / "studies" / "exact.yaml"
EXACT_MEMBERS = 3


def main(folder: RunFolder, step_counts: list[int]) -> None:
    record, plant = read_json(folder.record), reactor.plant.without_simulator()
    study = load_study([EXACT], {"ensemble": {"members": EXACT_MEMBERS}})
    last = load_controller(folder.controller(record["env_steps"][-1]))
    new = reactor.as_data(reactor.operate(last, 10, 168, seed=0))
    print("variant, steps, default error, exact error, ratio")
    for steps in step_counts:
        with open_arrays(folder.checkpoint(steps), "checkpoint") as (_, arrays):
            data = Transitions(**{key: array for key, array in arrays.items() if key != "critic"})
        rng = np.random.default_rng(0)
        trainer = make_trainer(plant, study.for_variant(record["variant"]), rng)
        ensembles = (
            load_ensemble(folder.ensemble(steps), plant),
            fit_ensemble(trainer, None, data, 0, rng)[0],
        )
        default, exact = (
            reactor.one_hour_error(e.predict_all(new.states, new.drives), new) for e in ensembles
        )
        print(
            f"{record['variant']}, {steps}, {default:.4f}, {exact:.4f}, {default / exact:.2f}",
            flush=True,
        )


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    main(RunFolder(Path(sys.argv[1])), [int(n) for n in sys.argv[2:]] or [20, 200, 2500])
