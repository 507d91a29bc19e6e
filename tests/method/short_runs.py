"""Short runs of the variants, through the commands and the public controller alone.

Run this file to store the results of new variants, and of those whose method version was raised.
"""

import csv
import json
import sys
import warnings
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

from koopman_enmpc.cli.main import main
from koopman_enmpc.files import read_json, sha256_of, write_text
from koopman_enmpc.study.params.loading import load_study

STUDY = Path(__file__).with_name("short.yaml")
STORED = Path(__file__).parents[1] / "fixtures" / "short_runs"

# All results are of order one. The networks work in single precision, and the kernels of other
# processors move a result by up to 2e-4. The changes in the tests move one by 3e-3 or more.
TOLERANCE = 1e-3


def short_run(variant: str, folder: Path, *overlays: Path) -> dict:
    """The checksum of the training prices, and lists of numbers by name."""
    import numpy as np  # After a command has pinned the threads.

    files = [word for path in (STUDY, *overlays) for word in ("--configfile", str(path))]
    with chdir(folder):
        for command in ("train", "evaluate"):
            try:
                main([command, "--variant", variant, "--seed", "0", *files])
            except SystemExit as end:
                assert not end.code
    run = folder / "results" / "runs" / variant / "seed0"
    with (run / "metrics.csv").open() as file:
        weeks = list(csv.DictReader(file))
    results = {
        name: [float(week[name]) / scale for week in weeks]
        for name, scale in {"reward": 12, "relative_cost": 1, "final_storage": 1}.items()
    }
    for path in sorted(run.glob("controllers/*.npz")):
        results |= {f"{name}, {path.stem}": values for name, values in _responses(path).items()}
    for path in sorted(run.glob("ensembles/*.npz")):
        # Sorted, so that another layout of the same weights is no change.
        weights = np.sort(np.load(path)["weights"], axis=None)
        results[f"ensemble, {path.stem}"] = weights[:: len(weights) // 30].tolist()
    return {"prices": sha256_of(folder / "results" / "prices" / "train.csv"), "results": results}


def _responses(path: Path) -> dict[str, list[float]]:
    """A controller's inputs, and the states that it predicts, in half widths of their ranges."""
    import numpy as np

    from koopman_enmpc import load_controller

    controller, rng = load_controller(path), np.random.default_rng(0)
    found: dict[str, list[float]] = {"inputs": [], "states": []}
    # Low prices leave the inputs off their bounds, where they show more of the controller.
    for price in (0.01, 0.1, 1, 40) * 3:
        state, storage = rng.uniform([0.128, 0.65], [0.145, 0.78]), rng.uniform(0.2, 5.8)
        prices = price * rng.uniform(0.5, 1.5, controller.horizon + 1)
        with warnings.catch_warnings(action="ignore"):  # Forty hours of data leave much unseen.
            found["inputs"] += list(controller.act(state, storage, prices) / [0.2, 350])
            if hasattr(controller, "plan"):
                plan = controller.plan(state, storage, prices)
                found["states"] += list(plan.states[2] / [0.01365, 0.1])
    return {name: values for name, values in found.items() if values}


def differences(found: dict, stored: dict) -> dict[str, float]:
    """The largest difference of each result that is off by more than the tolerance."""
    import numpy as np

    largest = {
        name: float(np.abs(np.subtract(found["results"][name], values)).max())
        for name, values in stored["results"].items()
    }
    return {name: size for name, size in largest.items() if not size <= TOLERANCE}


def store(variant: str, method: dict[str, int], commit: str | None) -> None:
    with TemporaryDirectory() as folder:
        run = short_run(variant, Path(folder))
    head = {"method": method, "commit": commit, "prices": run["prices"]}
    lines = [f' "{key}": {json.dumps(value)},' for key, value in head.items()]
    results = ",\n".join(
        f'  "{name}": {json.dumps([round(float(value), 6) for value in values])}'
        for name, values in run["results"].items()
    )
    text = "\n".join(["{", *lines, ' "results": {', results, " }", "}", ""])
    write_text(STORED / f"{variant}.json", text)


if __name__ == "__main__":
    from koopman_enmpc.process import pin_threads

    pin_threads()

    from koopman_enmpc.study.runs.method import method_version
    from koopman_enmpc.study.runs.stamp import source_commit

    study = load_study([STUDY])
    for name in study.variants:
        path, version = STORED / f"{name}.json", method_version(study.for_variant(name).parts)
        if path.exists() and read_json(path)["method"] == version:
            print(f"{name} keeps its stored run, since its version is the same.", file=sys.stderr)
        else:
            store(name, version, source_commit())
