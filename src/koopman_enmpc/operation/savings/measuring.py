"""`savings`: measure what a controller saved, from the log of its operation."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from typing import Any

import pandas as pd

from koopman_enmpc.control.controller import Controller
from koopman_enmpc.control.observation import PRICE
from koopman_enmpc.control.stored import load_controller
from koopman_enmpc.errors import InputError, collected_warnings
from koopman_enmpc.operation.savings.draw import local_zone
from koopman_enmpc.operation.savings.own_control import OwnControl
from koopman_enmpc.operation.savings.result import Savings
from koopman_enmpc.operation.savings.rows import joined, with_baseline
from koopman_enmpc.operation.savings.steps import Steps
from koopman_enmpc.operation.savings.support import supported
from koopman_enmpc.plants.outliers import FAR
from koopman_enmpc.readers.formats.frame import Tabular, name_of
from koopman_enmpc.readers.plant_logs import read_logs
from koopman_enmpc.readers.plant_series import read_market
from koopman_enmpc.readers.tables.options import ReadOptions

# A meter may miss this share of its readings without a word.
_FEW = 0.05


def savings(
    controller: Controller | str | PathLike[str],
    log: Tabular | Sequence[Tabular],
    prices: Tabular,
    **options: Any,
) -> Savings:
    """Measure what a controller saved against the own control. Bad input raises `InputError`.

    Args:
        controller: A controller, or the path of its file. It has the own control's rows of the
            logs that it was fitted to.
        log: A file or a DataFrame with times, a column for each variable, and `in_control`, which
            is 1 where the controller set the inputs. Or a list of them.
        prices: A file, or a Series per MWh by time, that covers the controller's hours.
        options: How to read the files, as for `fit`.
    """
    if not isinstance(controller, Controller):
        controller = load_controller(controller)
    sources: list[Any] = list(log) if isinstance(log, list | tuple) else [log]
    plant, reading = controller.plant.observable, ReadOptions(**options)
    names = ", ".join(map(name_of, sources))
    with collected_warnings() as texts:
        logs = read_logs(sources, plant, FAR, reading)
        times = [rows.index for log in logs for rows in log]
        if not times or not all(isinstance(each, pd.DatetimeIndex) for each in times):
            raise InputError(f"{names or '--log'}: a log needs dates, to be matched to the prices.")
        if any(getattr(each, "tz", None) is None for each in times):
            warnings.warn(
                f"{names}: a log states no time zone, so it was matched to the prices as UTC. If "
                "it is in local time, the saving rests on the wrong hours: give --timezone.",
                stacklevel=2,
            )
        rows, market = joined(plant, logs), read_market(prices, plant, reading).series
    starts = pd.DatetimeIndex(rows.index).floor(f"{plant.step_minutes}min")
    result = measure(controller, rows.assign(**{PRICE: market.reindex(starts).to_numpy()}))
    for text in result.warnings:
        warnings.warn(text, stacklevel=2)
    return replace(result, warnings=texts + result.warnings)


def measure(controller: Controller, rows: pd.DataFrame) -> Savings:
    """From a log's `rows` by UTC time, with their `price`. It neither warns nor refuses any."""
    steps = steps_of(controller, rows)
    estimate, texts = supported(steps, OwnControl.of(steps), steps.is_priced)
    reason, texts = (None, texts) if estimate else (" ".join(texts), [])
    if steps.is_priced.any() and (unpriced := (steps.is_controlled & ~steps.is_priced).sum()):
        hours = unpriced * steps.plant.step_hours
        texts.append(f"Left out {hours:g} hour(s) of the controller that have no price.")
    unmetered = (steps.is_controlled | steps.is_drawn_for[1]) & ~steps.is_metered
    if steps.plant.meter and unmetered.sum() > _FEW * steps.is_controlled.sum():
        texts.append(
            f"The meter '{steps.plant.meter.name}' has no reading in {unmetered.sum()} step(s), so "
            "their power is that of the law which `fit` learned, and no measurement. Log the meter."
        )
    return Savings(steps, estimate, reason, texts)


def steps_of(controller: Controller, rows: pd.DataFrame) -> Steps:
    plant = controller.plant.observable
    rows = with_baseline(plant, rows, controller.baseline)
    return Steps.of(plant, rows, local_zone(controller))
