"""Predict a measured building from its heating power and the outdoor temperature.

    python benchmarks/building.py LOG

LOG is docs/tutorials/data/demo_data.csv of czagoni/darkgreybox, with the columns Ti, Ph and Ta. The
first two errors are those that `fit` reports. The third is of one prediction over the last five
days, by a fit to the days before. The last line is JSON, with root mean squares in K.
"""

import json
import sys
from pathlib import Path

import reactor  # isort: skip
import numpy as np
import pandas as pd

from koopman_enmpc import Plant, Variable
from koopman_enmpc.models.experience import Experience
from koopman_enmpc.models.identification import Identification, identify
from koopman_enmpc.models.plausibility import Region
from koopman_enmpc.models.routine import Clock, routine_terms
from koopman_enmpc.models.transitions import Transitions
from koopman_enmpc.operation.training_data import transitions
from koopman_enmpc.readers.plant_logs import read_logs
from koopman_enmpc.readers.tables.options import ReadOptions
from koopman_enmpc.study.params.schema import Study

PLANT = Plant(
    name="Building",
    states=[Variable("Ti", 20, 23, 21, "°C")],
    inputs=[Variable("Ph", 0, 160, 30, "kW")],
    disturbances=[Variable("Ta", -5, 15, 7, "°C")],
    power_input="Ph",
)
SETTINGS = Study().for_variant("koopman_adaptive")
LAST_HOURS = 120


def seconds(log: pd.DataFrame) -> np.ndarray:
    return log.index[:-1].to_numpy("datetime64[s]").astype(float)


def fitted(log: pd.DataFrame) -> tuple[Transitions, Identification]:
    data, region = transitions([[log]], PLANT, 0.25), Region.of(PLANT, PLANT.state_scaling.bounds)
    rng = np.random.default_rng(0)
    return data, identify(PLANT, data, Clock(seconds(log)), region, SETTINGS, rng)


def main(path: Path) -> None:
    reactor.keep_freed_memory()
    [[log]] = read_logs([path], PLANT, SETTINGS.task.abort_limit, ReadOptions())
    data, found = fitted(log)
    errors = found.validation.held_out.as_dict(PLANT)["Ti"]
    print(f"{len(data)} steps. {found.description}")

    earlier = fitted(log.iloc[:-LAST_HOURS])[1].posterior
    days = Experience.of(data, earlier.model.past, seconds(log))[-LAST_HOURS:]
    routine = routine_terms(days.seconds, "UTC") @ earlier.routine
    start = np.hstack([days.states[:1], days.past[:1]])
    missed = (
        earlier.model.rollout(start, days.drives[None], routine[None])[0, 1:, :1] - days.reached
    )
    errors["last_five_days"] = float(np.sqrt((missed**2).mean()) * PLANT.state_scaling.radius[0])
    print(json.dumps({name: round(error, 3) for name, error in errors.items()}))


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
