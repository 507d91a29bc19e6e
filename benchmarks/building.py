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
from koopman_enmpc.models.plausibility import Region
from koopman_enmpc.models.stretches import Stretches
from koopman_enmpc.models.structure import Identified, identify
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


def fitted(log: pd.DataFrame) -> tuple[Transitions, Identified]:
    data = transitions([[log]], PLANT, 0.25)
    region, hours = Region.of(PLANT, PLANT.state_scaling.bounds, data), log.index.hour[:-1]
    return data, identify(PLANT, data, hours.to_numpy(), region, SETTINGS, np.random.default_rng(0))


def main(path: Path) -> None:
    reactor.keep_freed_memory()
    [[log]] = read_logs([path], PLANT, SETTINGS.task.abort_limit, ReadOptions())
    data, found = fitted(log)
    errors = found.trial.held_out.as_dict(PLANT)["Ti"]
    print(f"{len(data)} steps. {found.description}")

    model = fitted(log.iloc[:-LAST_HOURS])[1].model
    days = Stretches.of(
        data, np.arange(len(data)) >= len(data) - LAST_HOURS, model.past, LAST_HOURS
    )
    missed = days.errors(model.predict(days.states, days.past, days.drives))[:, 0]
    errors["last_five_days"] = float(np.sqrt((missed**2).mean()) * PLANT.state_scaling.radius[0])
    print(json.dumps({name: round(error, 3) for name, error in errors.items()}))


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
