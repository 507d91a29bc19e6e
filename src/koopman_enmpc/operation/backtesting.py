"""`backtest`: run a controller over past prices, knowing only those published by each step."""

import math
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import time
from functools import partial
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from koopman_enmpc.config.learning import TaskSettings
from koopman_enmpc.control.controller import Controller
from koopman_enmpc.control.observation import Forecast, Observation
from koopman_enmpc.control.stored import load_controller
from koopman_enmpc.errors import collected_warnings
from koopman_enmpc.models.transitions import Transition, Transitions
from koopman_enmpc.operation import past_period
from koopman_enmpc.operation.backtest_result import OPERATIONS, Backtest
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.plants.physics import simulate_step
from koopman_enmpc.readers.formats.frame import Tabular
from koopman_enmpc.readers.plant_series import read_forecast, read_market
from koopman_enmpc.readers.tables.options import ReadOptions
from koopman_enmpc.simulation.comparison import Comparison, observed, price_blind
from koopman_enmpc.simulation.episodes import Starts, Trajectories, run_episodes
from koopman_enmpc.simulation.operated import operated
from koopman_enmpc.simulation.scenario import scenario_of
from koopman_enmpc.simulation.stores import store_values
from koopman_enmpc.simulation.task import Task

# A plant that leaves its bounds is counted and carries on, as steady operation in weather must.
_NEVER = 1e6
# Hours a week: about what a bound that is merely touched gives.
_MANY_VIOLATIONS = 2


def backtest(
    controller: Controller | str | PathLike[str],
    prices: Tabular,
    plant: Plant | str | PathLike[str] | None = None,
    forecast: Tabular | None = None,
    *,
    first: str | None = None,
    last: str | None = None,
    published: str = "13:00",
    market_zone: str | None = None,
    on_step: Callable[[int], object] = lambda _: None,
    **options: Any,
) -> Backtest:
    """Run a controller beside price-blind and steady operation. Bad input raises `InputError`.

    Args:
        controller: A controller, or the path of its file.
        prices: A file, or a Series per MWh by time.
        plant: A `Plant` with `dynamics`, or its file. By default the controller's own model.
        forecast: A file or a DataFrame with the disturbances, and any bounds that vary.
        first: The first day, such as 2024-01-01.
        last: The last day.
        published: The local time at which the next day's prices appear.
        market_zone: The market's local time. By default `timezone`, or that of the prices.
        on_step: Called before each step, with the number of all steps.
        options: How to read the files, as for `fit`, and `forecast_tags`, `forecast_units` and
            `forecast_timezone`.
    """
    if not isinstance(controller, Controller):
        controller = load_controller(controller)
    reading, appear = ReadOptions(**options), past_period.time_of_day(published)
    with collected_warnings() as texts:
        plant = past_period.plant_for(controller, plant)
        if plant.tariff and plant.tariff != controller.plant.tariff:
            controller = controller.with_tariff(plant.tariff)
        plant = replace(plant, tariff=controller.plant.tariff)
        market = read_market(prices, plant, reading)
        own_zone = getattr(getattr(prices, "index", None), "tz", None)
        zone = past_period.market_zone(
            market_zone or reading.timezone, str(own_zone or market.zone)
        )
        known, steps = past_period.period_of(market.series.tz_convert(zone), first, last, prices)
        if forecast is None:
            given = scenario_of(plant, pd.DatetimeIndex(known.index))
        else:
            given = read_forecast(forecast, plant, reading)
        series = past_period.with_disturbances(known, steps, plant, given, forecast)
    runs = _run(controller, plant, series, steps, appear, on_step)
    for text in _warnings(controller, runs):
        texts.append(text)
        warnings.warn(text, stacklevel=2)
    logs = [runs.logged(row, steps) for row in range(len(OPERATIONS))]
    comparison = Comparison.of(runs, store_values(runs.plant.observable, Transitions.join(logs)))
    return Backtest(runs, pd.DatetimeIndex(series.index[:steps]), comparison, texts)


def published_steps(times: pd.DatetimeIndex, published: time) -> np.ndarray:
    """For each of the local `times`, how many of them, from itself on, have a price by then."""
    local = times.tz_localize(None)
    days = local.normalize()
    reach = days + pd.to_timedelta((local.time >= published).astype(int), unit="D")
    return days.searchsorted(reach, side="right") - np.arange(len(times))


def _run(
    controller: Controller,
    plant: Plant,
    series: pd.DataFrame,
    steps: int,
    published: time,
    on_step: Callable[[int], object],
) -> Trajectories:
    """The `OPERATIONS`, over the first `steps` rows of `series`, which is by local time.

    The nominal inputs take the steps that are handed over.
    """
    if plant.dynamics:
        transition: Transition = partial(simulate_step, plant)
    else:
        plant, transition = controller.modelled, controller.own_model()
        controller = replace(controller, plant=plant)
    hours = math.ceil(controller.horizon * plant.step_hours - 1e-9)
    task = Task(plant, TaskSettings(horizon=hours, abort_limit=_NEVER))
    rows = np.arange(task.prices_needed(steps)).clip(max=len(series) - 1)
    forecast = Forecast.of(plant, series)[np.tile(rows, (len(OPERATIONS), 1))]
    operations = [controller.start(learn=False) for _ in range(2)]
    nominal = np.tile(plant.input_scaling.nominal, (len(OPERATIONS), 1))
    seconds = iter(series.index.to_numpy("datetime64[s]").astype(float))

    def timed(observation: Observation) -> Observation:
        on_step(steps)
        return replace(observation, seconds=np.full(len(observation), next(seconds)))

    policy = observed(price_blind(operated(operations, lambda _: nominal), 1, forecast), timed)
    starts, rng = Starts.steady(task, plant.storage_hours / 4, forecast), np.random.default_rng(0)
    known = published_steps(pd.DatetimeIndex(series.index), published)
    with np.errstate(all="ignore"):
        return run_episodes(task, transition, policy, starts, steps, rng, known.item)


def _warnings(controller: Controller, runs: Trajectories) -> Iterator[str]:
    yield from controller.warnings(runs.forecast.prices).values()
    if not runs.plant.dynamics:
        yield (
            "This ran on the controller's own model, where it makes no errors. The real plant will "
            "cost more and break its bounds more often; the estimate of `fit` allows for that."
        )
    elif controller.modelled.has_meter_state and runs.plant.meter:
        yield (
            "The simulator cannot read the meter, and this plant's power follows the past, so the "
            "costs are rough. Give a plant whose `power` is a function, or leave the plant out."
        )
    if runs.violations_per_week[0] > _MANY_VIOLATIONS:
        yield f"The controller broke a bound in {runs.violations_per_week[0]:.1f} hours a week."
    if runs.failed_solves:
        yield (
            f"The controller and its price-blind twin handed {runs.failed_solves} step(s) over. "
            "The nominal inputs stood in for the plant's own control."
        )
