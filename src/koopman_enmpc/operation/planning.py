"""`plan`: one step of a controller, from files."""

import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from koopman_enmpc.control.adaptive.search import whole_steps
from koopman_enmpc.control.controller import Controller
from koopman_enmpc.control.observation import PRICE, Forecast
from koopman_enmpc.control.operation import Operation, Plan
from koopman_enmpc.errors import InputError, collected_warnings
from koopman_enmpc.operation.coming_steps import first_step, prices_from, with_forecast
from koopman_enmpc.operation.plan_result import TimedPlan
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.plants.variables import distance_beyond, names_of
from koopman_enmpc.readers.plant_present import read_present
from koopman_enmpc.readers.plant_series import read_market
from koopman_enmpc.readers.tables.options import ReadOptions

# Soft bounds give way a little even in a good plan. As a share of the range.
_TOLERANCE = 0.01


def plan_from_files(
    controller: Controller,
    prices: Path,
    *,
    state: dict[str, float],
    log: Path | Sequence[Path] | None,
    storage: float | None,
    applied: dict[str, float] | None,
    forecast: Path | None,
    at: str | None,
    options: ReadOptions,
) -> TimedPlan:
    """The arguments are the command's. A `log` gives the `state`, and the `storage` if it can."""
    plant, rows = controller.plant.observable, None
    with collected_warnings() as texts:
        market = read_market(prices, plant, options)
        start = first_step(at, options.timezone, market.zone, plant.step_minutes)
        if log is not None:
            rows, present = read_present(log, plant, start, controller.estimates_state, options)
            state = {name: float(present[name]) for name in plant.state_names}
            if storage is None and pd.notna(present.get("storage")):
                storage = float(present["storage"])
        if plant.stores and storage is None:
            raise InputError(
                f"--storage is missing. Give the hours of product that '{plant.name}' has."
            )
        known = prices_from(market.series, start, controller, prices)
        ahead = with_forecast(known, controller, forecast, options)
        plan = step_with(controller.start(rows), state, ahead, storage, applied)
        if rows is None:
            for text in controller.lacks_without_a_past(applied is not None):
                warnings.warn(text, stacklevel=2)

        stores = [] if plan.storage is None else [plan.storage[: len(plan.states)]]
        now = [*map(state.get, plant.state_names), *[storage] * len(stores)]
        levels = np.vstack([np.array(now, float), np.column_stack([plan.states, *stores])])
        planned = Forecast.of(plant, ahead)[: len(plan.inputs)]
        # Later steps of on/off inputs are only rounded, and will be planned anew.
        sure = whole_steps(plant) if plant.switched_index else len(planned)
        _warn_of_violations(plant, levels[1:][:sure], planned)
    times = pd.date_range(start, periods=len(planned) + 1, freq=f"{plant.step_minutes}min")
    return TimedPlan(plant, plan, times, levels, planned, texts)


def step_with(
    operation: Operation,
    state: Mapping[str, float],
    ahead: pd.DataFrame,
    storage: float | None = None,
    applied: Mapping[str, float] | None = None,
) -> Plan:
    """`ahead` has the prices and the other series of the coming steps, by time."""
    plant = operation.controller.plant.observable
    given = [*names_of(plant.disturbances), *filter(ahead.__contains__, plant.rate_names)]
    forecast = {name: ahead[name] for name in given}
    optional = {name: ahead[name] for name in plant.optional_series if name in ahead}
    bounds = {
        name: (optional.get(f"{name}_lower"), optional.get(f"{name}_upper"))
        for name in plant.state_names + plant.input_names
    }
    return operation.step(state, ahead[PRICE], storage, forecast, bounds, applied, ahead.index[0])


def _warn_of_violations(plant: Plant, levels: np.ndarray, forecast: Forecast) -> None:
    beyond = distance_beyond(levels, forecast.level_bounds(plant)[: len(levels)])
    for level, distance in zip(plant.levels, beyond.T, strict=True):
        if count := (distance > _TOLERANCE * (level.upper - level.lower)).sum():
            warnings.warn(
                f"The plan leaves {level.name} outside its bounds in {count} of {len(levels)} "
                "steps.",
                stacklevel=3,
            )
