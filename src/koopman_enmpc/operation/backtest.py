"""Run a controller over past prices, knowing at each step only those published by then."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import time
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from koopman_enmpc.config.learning import TaskSettings
from koopman_enmpc.control.adaptive import AdaptiveController
from koopman_enmpc.control.controller import Controller
from koopman_enmpc.control.koopman import KoopmanController
from koopman_enmpc.control.observation import Decision, Forecast, Observation
from koopman_enmpc.errors import InputError
from koopman_enmpc.models.ensembles import LiftedEnsemble
from koopman_enmpc.operation.comparison import Balance, blind_in, flat_price, own_worth
from koopman_enmpc.operation.schedule import MEGAWATTS
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.plants.physics import simulate_step
from koopman_enmpc.simulation.episodes import Starts, Trajectories, Transition, run_episodes
from koopman_enmpc.simulation.surrogate import Surrogate
from koopman_enmpc.simulation.task import Task

OPERATIONS = ("controller", "price_blind", "steady")
"""The rows of a backtest's runs."""
# A plant that leaves its bounds is counted and carries on, as steady operation in weather must.
_NEVER = 1e6
# An input has moved if it changed by more than this, which is 1% of its range.
_MOVE = 0.02


@dataclass(frozen=True)
class Backtest:
    runs: Trajectories
    times: pd.DatetimeIndex
    """(steps,), local."""
    balance: Balance
    simulated: bool

    @property
    def money_factor(self) -> float:
        return MEGAWATTS.get(self.runs.plant.power_unit, 1.0)

    def months(self) -> pd.DataFrame:
        """Money, energy, violations (hours) and input moves, by month and operation.

        Money and energy are in the prices' currency and MWh if the power's unit is known.
        """
        runs, plant = self.runs, self.runs.plant
        before = np.tile(plant.input_scaling.nominal, (len(OPERATIONS), 1, 1))
        columns = {
            "money": runs.costs()[0] * self.money_factor,
            "energy": runs.power * plant.step_hours * self.money_factor,
            "violations": runs.violations,
            "input_moves": (np.abs(np.diff(runs.inputs, axis=1, prepend=before)) > _MOVE).sum(
                axis=2
            ),
        }
        steps = pd.DataFrame({name: values.T.ravel() for name, values in columns.items()})
        steps["month"] = self.times.strftime("%Y-%m").repeat(len(OPERATIONS))
        steps["operation"] = np.tile(OPERATIONS, len(self.times))
        return steps.groupby(["month", "operation"], sort=False, as_index=False).sum()

    def as_data(self) -> dict[str, Any]:
        costs = {
            "relative_cost": self.balance.relative_cost(0),
            "price_blind_cost": self.balance.relative_cost(1),
        }
        return {
            "plant": "simulator" if self.simulated else "learned model",
            **{key: None if np.isnan(cost) else cost for key, cost in costs.items()},
            "violations_per_week": float(self.balance.violations_per_week[0]),
            "stock_used": float(self.balance.stock[0] * self.money_factor),
            "months": self.months().to_dict("records"),
        }


def published_steps(times: pd.DatetimeIndex, published: time) -> np.ndarray:
    """For each of the local `times`, how many of them, from itself on, have a price by then."""
    local = times.tz_localize(None)
    days = local.normalize()
    reach = days + pd.to_timedelta((local.time >= published).astype(int), unit="D")
    return days.searchsorted(reach, side="right") - np.arange(len(times))


def backtest(
    controller: Controller,
    simulated: Plant | None,
    series: pd.DataFrame,
    steps: int,
    published: time,
    on_step: Callable[[], object] = lambda: None,
) -> Backtest:
    """Over the first `steps` rows of `series`, which has prices and forecasts by local time."""
    plant, times = simulated or controller.plant.observable, pd.DatetimeIndex(series.index)
    hours = -(-controller.horizon // plant.steps_in(1))
    task = Task(plant, TaskSettings(horizon=hours, abort_limit=_NEVER))
    period = Forecast.of(plant, {str(name): series[name].to_numpy() for name in series})
    rows = np.arange(task.prices_needed(steps)).clip(max=len(series) - 1)
    forecast, known = period[np.tile(rows, (len(OPERATIONS), 1))], published_steps(times, published)
    both = blind_in(np.array([1]), controller, flat_price(forecast))

    def policy(observation: Observation, memory: Any) -> Decision:
        on_step()
        decision = both(observation[:2], memory)
        inputs = np.vstack([decision.inputs[:, 0], plant.input_scaling.nominal])
        return Decision(inputs[:, None], decision.memory, decision.failures)

    transition = (
        partial(simulate_step, plant) if simulated else _own_model(controller, task, period)
    )
    starts = Starts.steady(task, plant.storage_hours / 4, forecast)
    with np.errstate(all="ignore"):
        runs = run_episodes(
            task, transition, policy, starts, steps, np.random.default_rng(0), known.item
        )
    return Backtest(
        runs, times[:steps], Balance.of(runs, own_worth(controller, plant)), simulated is not None
    )


def _own_model(controller: Controller, task: Task, period: Forecast) -> Transition:
    if isinstance(controller, AdaptiveController):
        ensemble = LiftedEnsemble.of(task.plant, controller.model, controller.model.weights[None])
        return Surrogate(task, ensemble, period).in_blocks()
    if not isinstance(controller, KoopmanController):
        raise InputError(
            "A neural policy has no model of its own to run on. Give --plant, with a plant file "
            "that has `dynamics`."
        )
    return lambda states, drives: controller.model.predict(states, drives[:, None])[:, 0]
