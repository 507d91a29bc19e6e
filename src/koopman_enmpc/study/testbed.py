"""A case of the test bed: fit to the log of a plant's own control, and then run against it.

The log ends a week before the run. A stepped one has an ordinary week, and then a marked step test.
The fit gets the prices of the training period alone. A case with events is fitted once, and run
under each of them, with one more week after it.
"""

import runpy
import time
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from koopman_enmpc.control.controller import Controller
from koopman_enmpc.errors import InputError, nearest
from koopman_enmpc.operation import fitting
from koopman_enmpc.operation.fit_result import Fit
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.plants.checks import checked_declaration
from koopman_enmpc.simulation.comparison import clearly_worse
from koopman_enmpc.study.methods import method_of
from koopman_enmpc.study.params.schema import Study
from koopman_enmpc.study.params.trials import Case
from koopman_enmpc.study.rig_scores import WEEK, scored
from koopman_enmpc.study.rig_twins import Twins
from koopman_enmpc.study.rigs import (
    Control,
    Rig,
    WithEvents,
    WithOptimum,
    WithRule,
    by_controller,
    optimum,
    own_control,
    plain_rule,
)

OWN_CONTROL, PRICE_BLIND = "own_control", "price_blind"
FROZEN, PLAIN_RULE, OPTIMUM = "frozen", "plain_rule", "optimum"

RigMaker = Callable[[pd.DatetimeIndex, int], Rig]
_Way = Callable[[Rig], Control]


def rig_maker(case: Case, name: str) -> RigMaker:
    """What the case's file offers under the name `case.rig`."""
    try:
        names = runpy.run_path(case.plant)
    except FileNotFoundError:
        raise InputError(f"plants.cases.{name}.plant: there is no file {case.plant}.") from None
    except ModuleNotFoundError as error:
        raise InputError(
            f"plants.cases.{name}: {case.plant} needs the package '{error.name}'. Install the "
            "outside simulators with `make install` in a checkout, or as docs/workflow.md says."
        ) from error
    if case.rig not in names:
        hint = nearest(case.rig, [key for key, value in names.items() if callable(value)])
        raise InputError(f"plants.cases.{name}.rig: {case.plant} has no '{case.rig}'. {hint}")
    return names[case.rig]


def run_rig(
    study: Study, name: str, make: RigMaker, training: pd.Series, ahead: pd.Series, seed: int
) -> list[dict[str, Any]]:
    """A row for the controller and for each yardstick, and that under each of the case's events.

    `training` has the prices to fit with, and `ahead` those of the run and its last horizon. Both
    are hourly and by UTC time.
    """
    settings, case = study.plants, study.plants.cases[name]
    hours = case.log_hours or settings.log_hours
    run = slice(hours + WEEK, hours + WEEK + len(ahead) - settings.horizon)
    during = slice(run.start, run.start + WEEK * settings.weeks)
    stretches = [during, slice(during.stop, run.stop)] if case.events else [during]
    first = ahead.index[0] - pd.Timedelta(hours=run.start)
    times = pd.date_range(first, ahead.index[-1], freq="h").tz_convert(study.prices.period_timezone)

    test = range(min(WEEK, hours // 2), hours) if case.log == "stepped" else range(0)
    twins = Twins(partial(make, times, seed), run.start, test)
    rig, log, past = twins.rig, twins.log.iloc[: hours + 1], twins.log.iloc[hours:]
    _check_offers(case, name, rig)
    plant = declared(rig.plant, case.risk)
    fit, of_the_fit = _fitted(study, case, plant, log, training, seed)

    def measured(event: str | None, way: _Way) -> list[dict[str, Any]]:
        twin = twins.take()
        if event and isinstance(twin, WithEvents):
            twin.schedule(event, during)
        control = way(twin)
        return [scored(twin, steps, control, ahead, fit.controller.plant) for steps in stretches]

    controlled = partial(_controlled, fit.controller, past, run)
    ways: dict[str, _Way] = {settings.variant: partial(controlled, ahead.to_numpy())}
    if settings.frozen:
        ways[FROZEN] = partial(controlled, ahead.to_numpy(), learn=False)
    if settings.price_blind:
        ways[PRICE_BLIND] = partial(controlled, np.full(len(ahead), ahead.abs().mean()))
    if isinstance(rig, WithRule):
        ways[PLAIN_RULE] = partial(plain_rule, prices=ahead)
    if case.optimum:
        ways[OPTIMUM] = partial(optimum, steps=run, prices=ahead.to_numpy())

    rows = []
    for event in case.events or [None]:
        runs = {key: measured(event, way) for key, way in ways.items()}
        own = runs[OWN_CONTROL] = measured(event, own_control)
        named = {"case": f"{name}_{event}", "event": event} if event else {}
        ours, *others = (
            named | {"plant": rig.plant.name, "operation": key} | _row(plant, scores, own)
            for key, scores in runs.items()
        )
        rows += [ours | of_the_fit | {"cost_to_log": ours["cost_to_own_control"]}, *others]
    return rows


def _check_offers(case: Case, name: str, rig: Rig) -> None:
    if case.optimum and (case.events or not isinstance(rig, WithOptimum)):
        raise InputError(
            f"plants.cases.{name}.optimum: it takes a rig with a method `best_inputs`, and no "
            "events. Remove the key."
        )
    offered = list(rig.events) if isinstance(rig, WithEvents) else []
    for event in case.events:
        if event not in offered:
            hint = nearest(event, offered) if offered else "It offers none."
            raise InputError(
                f"plants.cases.{name}.events: the rig '{case.rig}' has no event '{event}'. {hint}"
            )


def _fitted(
    study: Study, case: Case, plant: Plant, log: pd.DataFrame, prices: pd.Series, seed: int
) -> tuple[Fit, dict[str, Any]]:
    """The fit, and its columns. The log keeps its time zone, as a routine goes by local time."""
    started = time.process_time()
    method = method_of(study, study.plants.variant, plant)
    with warnings.catch_warnings(action="ignore"):  # The row holds them.
        fit = fitting.fit(log, plant, prices, seed=seed, method=method)
    seconds, said = time.process_time() - started, fit.as_dict()
    low, high = said["relative_to_log_range"] or (None, None)
    return fit, {
        "fit_seconds": seconds,
        "model": fit.model,
        "log": case.log,
        "label": case.label,
        "simulator": case.simulator,
        "verdict": fit.verdict.word,
        "promised_to_log": said["relative_to_log"],
        "promised_low": low,
        "promised_high": high,
        "replay_spread": fit.expected and fit.expected.spread,
        "warnings": " ".join(fit.warnings),
    }


def _controlled(
    controller: Controller, past: pd.DataFrame, run: slice, told: np.ndarray, rig: Rig, **how: Any
) -> Control:
    return by_controller(rig, run, controller.start(past, **how), told)


def declared(plant: Plant, risk: float | None) -> Plant:
    states = [replace(s, risk=None if s.enforce == "none" else risk) for s in plant.states]
    return checked_declaration(replace(plant, states=states))


def _row(plant: Plant, scores: list[dict[str, Any]], own: list[dict[str, Any]]) -> dict[str, Any]:
    """From the scores of the run's weeks and of any week after, and the own control's."""
    row = {"cost_to_own_control": scores[0]["bill"] / own[0]["bill"], "completed": True}
    row |= {key: value for key, value in scores[0].items() if key not in ("bill", "beyond")}
    row["clearly_worse"] = bool(clearly_worse(plant, scores[0]["beyond"], own[0]["beyond"]).any())
    if scores[1:]:
        row["cost_after"] = scores[1]["bill"] / own[1]["bill"]
        row["excess_after"] = scores[1]["excess_per_week"]
        row["changed_share_after"] = scores[1].get("changed_share")
    return row
