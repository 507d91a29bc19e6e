"""A step with seven on/off pumps, 24 hours ahead, beside the same programme solved whole by HiGHS.

The town is made up: six tanks in a chain, fed at both ends. The last line is JSON.
"""

import json
import time

import reactor  # isort: skip
import numpy as np
import pandas as pd

from koopman_enmpc import Plant, Variable
from koopman_enmpc.config.learning import TaskSettings
from koopman_enmpc.control.adaptive import search
from koopman_enmpc.control.adaptive.controller import AdaptiveController
from koopman_enmpc.control.observation import Forecast
from koopman_enmpc.learning.adaptive import AdaptiveLearner
from koopman_enmpc.learning.learner import Learned
from koopman_enmpc.operation.training_data import transitions
from koopman_enmpc.readers.prices.synthetic import synthetic_prices
from koopman_enmpc.simulation.task import Task

STEPS, COMPARED, HORIZON = 96, 12, 24
# By pump and tank, in m an hour.
FLOWS = 0.1 * np.array(
    [
        [9, 0, 0, 0, 0, 0],
        [-6, 6, 0, 0, 0, 0],
        [0, -3, 3, 0, 0, 0],
        [0, 0, -1, 2, 0, 0],
        [0, 0, 0, 3, -3, 0],
        [0, 0, 0, 0, 6, -6],
        [0, 0, 0, 0, 0, 9],
    ]
)
DRAW, KILOWATTS = FLOWS.sum(axis=0) / 2, np.array([90, 45, 25, 12, 30, 55, 80])
RULES = {"levels": (0, 1), "min_on_hours": 2, "min_off_hours": 2, "max_starts_per_day": 4}
TOWN = Plant(
    name="Town",
    states=[Variable(f"tank{i}", 1.0, 5.0, 3.0) for i in range(6)],
    inputs=[Variable(f"pump{i}", 0.0, 1.0, 0.5, **RULES) for i in range(7)],
    disturbances=[Variable("demand", 0.0, 2.0, 1.0)],
    power=lambda states, inputs, xp: sum(kw * u for kw, u in zip(KILOWATTS, inputs, strict=False)),
)


def demand(hours: np.ndarray) -> np.ndarray:
    return 1 - 0.4 * np.cos(2 * np.pi * hours / 24)


def fitted() -> AdaptiveController:
    rng, hours = np.random.default_rng(0), np.arange(300)
    pumps = rng.integers(2, size=(len(hours), 7))
    changes = pumps @ FLOWS - np.outer(demand(hours), DRAW)
    # Short episodes keep the random pumps from emptying a tank.
    days = [
        pd.DataFrame(
            np.column_stack([rng.uniform(2, 4, 6) + np.cumsum(rise, 0) - rise, on, demand(at)]),
            columns=[*TOWN.state_names, *TOWN.input_names, "demand"],
        )
        for rise, on, at in zip(*(np.split(a, 25) for a in (changes, pumps, hours)), strict=True)
    ]
    learner = AdaptiveLearner(Task(TOWN, TaskSettings()), Forecast(np.ones((99, 2)), 1), seed=0)
    return learner.identify(Learned(), transitions([days], TOWN, 0.25)).controller


def main() -> None:
    reactor.keep_freed_memory()
    controller, prices = fitted(), synthetic_prices().to_numpy()
    levels, operation, seconds, whole, gaps = (
        np.full(6, 3.0),
        controller.start(learn=False),
        [],
        [],
        [],
    )
    beyond, programmes, stated = 0, [], search.programme

    def noted(*arguments):
        programmes.append(arguments[:3])
        return stated(*arguments)

    search.programme = noted
    for hour in range(STEPS):
        ahead, start = np.arange(hour, hour + HORIZON), time.process_time()
        plan = operation.step(levels, prices[ahead], forecast={"demand": demand(ahead)})
        seconds.append(time.process_time() - start)
        levels = levels + plan.inputs[0] @ FLOWS - DRAW * demand(hour)
        beyond += bool(((levels < 1) | (levels > 5)).any())

    for arguments in programmes[:: len(programmes) // COMPARED][:COMPARED]:
        ours, full = stated(*arguments, search.whole_steps(TOWN)), stated(*arguments, HORIZON)
        start = time.process_time()
        best = full.milp.solve({"output_flag": False, "time_limit": 20.0})
        whole.append(time.process_time() - start)
        first = ours.milp.solve()[ours.inputs[0]]
        gaps.append(float((np.abs(first - best[full.inputs[0]]) < 0.5).mean()))
    found = {
        "median_seconds": np.median(seconds),
        "longest_seconds": max(seconds),
        "hours_out_of_bounds": beyond,
        "whole_median_seconds": np.median(whole),
        "whole_stopped_at_20_seconds": sum(each >= 19 for each in whole),
        "same_first_inputs": np.mean(gaps),
    }
    print(json.dumps(found))


if __name__ == "__main__":
    main()
