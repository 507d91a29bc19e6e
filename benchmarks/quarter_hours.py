"""What quarter-hour steps earn on quarter-hour prices: the CSTR, 24 hours ahead.

    python benchmarks/quarter_hours.py PRICE_FILE FIRST_DAY [WEEKS]

Each controller is fitted to a step test of 200 hours at its own step, and tuned on prices before
FIRST_DAY. It then runs for three weeks, or WEEKS, without a restart. An hourly controller pays the
mean of an hour's four prices, since its inputs are held. The last line is JSON.
"""

import json
import sys
from dataclasses import replace

import reactor  # isort: skip
import numpy as np
import pandas as pd

from koopman_enmpc.config.learning import TaskSettings
from koopman_enmpc.control.observation import PRICE, Forecast
from koopman_enmpc.learning.learner import Learned
from koopman_enmpc.operation.training_data import transitions
from koopman_enmpc.paper.learner import make_learner
from koopman_enmpc.readers.prices.reader import read_prices
from koopman_enmpc.simulation.scenario import scenario_over
from koopman_enmpc.simulation.step_test import step_test
from koopman_enmpc.simulation.task import Task
from koopman_enmpc.study.params.schema import Study
from koopman_enmpc.study.weeks import run_test_weeks

SEEDS = (0, 1, 2)


def main(path: str, first_day: str, weeks: str = "3") -> None:
    first, settings, result = (
        pd.Timestamp(first_day, tz="UTC"),
        Study().for_variant("koopman_adaptive"),
        {},
    )
    for minutes in (60, 15):
        plant, prices = (
            replace(reactor.plant, step_minutes=minutes),
            read_prices(path, step_minutes=minutes).series,
        )
        earlier, controllers = Forecast(prices[prices.index < first].to_numpy()[:, None]), []
        task = Task(plant, TaskSettings(horizon=24, test_steps=plant.steps_in(168 * int(weeks))))
        for seed in SEEDS:
            log = step_test(plant, scenario_over(plant, first, 200), seed=seed)
            data = transitions([[log]], plant, 0.25)
            learner = make_learner(settings, Task(plant, settings.task), earlier, seed)
            learned = learner.tune(learner.identify(Learned(), data), data)
            controllers.append(learned.controller.with_horizon(task.horizon))
        runs = run_test_weeks(
            task, controllers, {0: {PRICE: prices[first:].to_numpy()}}, np.random.default_rng(0)
        )
        result[minutes] = {
            "relative_cost": runs.relative_cost().round(4).tolist(),
            "violations_per_week": (runs.violations.sum(axis=1) / int(weeks)).round(2).tolist(),
            "completed": runs.ran.all(axis=1).tolist(),
        }
    print(json.dumps(result))


if __name__ == "__main__":
    if len(sys.argv) not in (3, 4):
        sys.exit(__doc__)
    main(*sys.argv[1:])
