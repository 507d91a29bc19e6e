"""A case of the test bed: fit to the log of a plant's own control, and then run against it.

The log ends a week before the run. The fit gets the prices of the training period alone.
"""

import runpy
import time
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from koopman_enmpc.control.observation import PRICE, Forecast
from koopman_enmpc.errors import InputError, nearest
from koopman_enmpc.operation import fitting
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.plants.checks import checked_declaration
from koopman_enmpc.plants.variables import distance_beyond
from koopman_enmpc.study.methods import method_of
from koopman_enmpc.study.params.schema import Study
from koopman_enmpc.study.params.trials import Case
from koopman_enmpc.study.rigs import POWER, Rig, under_controller, under_own_control

OWN_CONTROL, PRICE_BLIND = "own_control", "price_blind"
_WEEK = 168

RigMaker = Callable[[pd.DatetimeIndex, int], Rig]


def rig_maker(case: Case, name: str) -> RigMaker:
    """What the case's file offers under the name `case.rig`."""
    try:
        names = runpy.run_path(case.plant)
    except FileNotFoundError:
        raise InputError(f"plants.cases.{name}.plant: there is no file {case.plant}.") from None
    except ModuleNotFoundError as error:
        raise InputError(
            f"plants.cases.{name}: {case.plant} needs the package '{error.name}'. Install the "
            "outside simulators with `pip install '.[testbed]'` in a checkout."
        ) from error
    if case.rig not in names:
        hint = nearest(case.rig, [key for key, value in names.items() if callable(value)])
        raise InputError(f"plants.cases.{name}.rig: {case.plant} has no '{case.rig}'. {hint}")
    return names[case.rig]


def run_rig(
    study: Study, case: Case, make: RigMaker, training: pd.Series, ahead: pd.Series, seed: int
) -> list[dict[str, Any]]:
    """Rows for the controller, for the same one told flat prices, and for the own control.

    `training` has the prices to fit with, and `ahead` those of the run and its last horizon. Both
    are hourly and by UTC time.
    """
    hours, stepped = case.log_hours or study.plants.log_hours, case.log == "stepped"
    run = slice(hours + _WEEK, hours + _WEEK + len(ahead) - study.plants.horizon)
    first = ahead.index[0] - pd.Timedelta(hours=run.start)
    times = pd.date_range(first, ahead.index[-1], freq="h").tz_convert(study.prices.period_timezone)

    def measured(rig: Rig, operate: Callable[[], pd.DataFrame]) -> tuple[pd.DataFrame, float]:
        """The log of the run, and its bill with the stores charged."""
        before, log, prices = rig.stored(), operate(), ahead.to_numpy()[: run.stop - run.start]
        steps = Forecast.of(rig.plant, log.iloc[:-1].assign(**{PRICE: prices}))
        if steps.has_calendar:  # As for the verdict, the run stands for a part of one month.
            steps.values[..., -1] = 0
        bill = steps.bill(rig.plant, log[POWER].to_numpy()[:-1]).pro_rata(rig.plant.step_hours)
        price = steps.marginal_prices(fit.controller.plant).mean()
        return log, bill.total.sum() + (before - rig.stored()) * price

    def yardstick(stepped: bool) -> tuple[pd.DataFrame, float]:
        twin = make(times, seed)
        under_own_control(twin, slice(0, run.start), stepped)
        return measured(twin, lambda: under_own_control(twin, run, stepped))

    def up_to_the_run() -> tuple[Rig, pd.DataFrame, pd.DataFrame]:
        """A new rig, with the log for the fit and that of the week after it."""
        rig = make(times, seed)
        log = under_own_control(rig, slice(0, hours), stepped).tz_convert("UTC")
        return rig, log, under_own_control(rig, slice(hours, run.start))

    def controlled(rig: Rig, told: np.ndarray) -> tuple[pd.DataFrame, float]:
        return measured(rig, lambda: under_controller(rig, run, fit.controller, past, told))

    rig, log, past = up_to_the_run()
    plant, started = _declared(rig.plant, case.risk), time.process_time()
    method = method_of(study, study.plants.variant, plant)
    with warnings.catch_warnings(action="ignore"):  # The row holds them.
        fit = fitting.fit(log, plant, training, seed=seed, method=method)
    seconds = time.process_time() - started

    ours, bill = controlled(rig, ahead.to_numpy())
    blind, blind_bill = controlled(up_to_the_run()[0], np.full(len(ahead), ahead.abs().mean()))
    own, own_bill = yardstick(stepped=False)
    low, high = fit.as_dict()["relative_to_log_range"] or (None, None)
    of_the_fit = {
        "fit_seconds": seconds,
        "model": fit.model,
        "log": case.log,
        "label": case.label,
        "simulator": case.simulator,
        "verdict": fit.verdict.word,
        "promised_to_log": fit.as_dict()["relative_to_log"],
        "promised_low": low,
        "promised_high": high,
        "cost_to_log": bill / (yardstick(stepped=True)[1] if stepped else own_bill),
        "hours_handed_over": int((ours["status"] == "hand_over").sum()),
        "said_changed": bool(ours["warnings"].str.contains("The plant has changed").any()),
        "warnings": " ".join(fit.warnings),
    }
    return [
        _row(plant, study.plants.variant, ours, bill / own_bill) | of_the_fit,
        _row(plant, PRICE_BLIND, blind, blind_bill / own_bill),
        _row(plant, OWN_CONTROL, own, 1.0),
    ]


def _declared(plant: Plant, risk: float | None) -> Plant:
    states = [replace(s, risk=None if s.enforce == "none" else risk) for s in plant.states]
    return checked_declaration(replace(plant, states=states))


def _row(plant: Plant, operation: str, log: pd.DataFrame, cost: float) -> dict[str, Any]:
    """`excess_per_week` adds up the distance beyond the bounds, as in kelvin-hours."""
    steps, scaling = log.iloc[:-1], plant.state_scaling
    bounds = Forecast.of(plant, steps.assign(**{PRICE: 0.0})).bounds(plant)
    states = scaling.scale(log[plant.state_names].to_numpy()[1:])
    beyond = distance_beyond(states, bounds).clip(min=0) * scaling.radius
    return {
        "plant": plant.name,
        "operation": operation,
        "cost_to_own_control": cost,
        # A rounded reading on its bound must not count for the rounding of floating point.
        "violations_per_week": float((beyond > 1e-9).any(axis=1).mean() * _WEEK),
        "excess_per_week": float(beyond.sum(axis=1).mean() * _WEEK),
        "starts_per_day": _starts(plant, steps),
        "completed": True,
    }


def _starts(plant: Plant, steps: pd.DataFrame) -> float | None:
    """Of all inputs with levels together. A step with any running time counts as on."""
    inputs = [plant.inputs[i] for i in plant.switched_index]
    starts = sum(
        (steps[v.name] > min(v.levels or ())).astype(int).diff().gt(0).sum() for v in inputs
    )
    return float(24 * starts / len(steps)) if inputs else None
