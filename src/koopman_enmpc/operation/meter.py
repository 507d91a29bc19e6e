"""Learn what a power meter's readings follow: the present alone, or the past as well."""

import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from koopman_enmpc.errors import InputError
from koopman_enmpc.models.experience import Experience
from koopman_enmpc.models.past import Past
from koopman_enmpc.models.routine import NO_TIME, routine_terms
from koopman_enmpc.models.transitions import Transitions
from koopman_enmpc.operation.excitation import share_explained
from koopman_enmpc.operation.training_data import logged_steps
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.plants.power import PowerLaw
from koopman_enmpc.plants.variables import Variable
from koopman_enmpc.readers.plant_logs import Episodes

# The shares of a meter's standard deviation that its law may leave: without a warning, and at all.
_LOOSE, _UNRELATED = 0.3, 0.95
# The power follows the past if the present leaves the first share of its standard deviation, and
# the last steps cut that by the second factor. A pump's law leaves less, and noise is not cut.
_UNEXPLAINED, _CUT, _PAST = 0.1, 0.85, Past(lags=2)


def with_metered_power(plant: Plant, logs: Sequence[Episodes]) -> tuple[Plant, bool]:
    """The plant with the law of any meter, and whether the power follows the past."""
    meter = plant.power
    if not isinstance(meter, Variable):
        return plant, False
    episodes = [rows for log in logs for rows in log]
    data = Transitions.join([logged_steps(rows, plant) for rows in episodes])
    readings = np.concatenate([rows[meter.name].to_numpy()[:-1] for rows in episodes])
    points = np.hstack([data.states, data.drives])
    law = PowerLaw.fitted(points, readings, meter.unit, metered=True)
    law = replace(law, meter=(meter.name, meter.lower, meter.upper, meter.nominal))
    errors, spread = readings - law.at(points), readings.std()
    missed = errors.std()
    # Known balances have no place for a meter among their states.
    # And only a model that goes on learning can find out what an unmoved input does to the power.
    seconds = np.concatenate([_seconds(rows.index[:-1]) for rows in episodes])
    if not plant.observable.balances and (
        not data.moving()[: len(plant.inputs)].any()
        or (missed > _UNEXPLAINED * spread and _follows_the_past(data, seconds, errors))
    ):
        return replace(plant, power=law), True
    if not missed < _UNRELATED * spread:
        raise InputError(
            f"In the log, the meter '{meter.name}' does not follow the states or inputs. Check its "
            "column, and log hours in which the inputs step."
        )
    if missed > _LOOSE * spread:
        warnings.warn(
            f"The law that was learned for the meter '{meter.name}' is off by {missed:.2g} "
            f"{meter.unit}, which is {missed / spread:.0%} of the meter's own variation. "
            "The cost may differ from the estimate. Log as a disturbance whatever else it "
            "measures.",
            stacklevel=2,
        )
    return replace(plant, power=law), False


def _follows_the_past(data: Transitions, seconds: np.ndarray, errors: np.ndarray) -> bool:
    """Whether the last steps or a routine explain much of a present law's `errors` (rows,)."""
    steps = Experience.of(data, _PAST)
    causes = np.hstack([steps.past, steps.points])
    with_routine = np.hstack([causes, routine_terms(seconds, "UTC")])
    return max(share_explained(errors, each) for each in (causes, with_routine)) > 1 - _CUT**2


def _seconds(times: pd.Index) -> np.ndarray:
    if isinstance(times, pd.DatetimeIndex):
        return times.to_numpy("datetime64[s]").astype(float)
    return np.full(len(times), NO_TIME)


def with_readings_as_states(logs: Sequence[Episodes], meter: str) -> list[Episodes]:
    """Each row gets the reading of the step that led to it. The first has none, and is dropped."""
    shifted = [
        [rows.assign(**{meter: rows[meter].shift()}).iloc[1:] for rows in log] for log in logs
    ]
    return [[rows for rows in log if len(rows) > 1] for log in shifted]
