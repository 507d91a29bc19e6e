"""Judge each sample against its variable's range, before a mean can hide a fault code."""

from dataclasses import replace
from datetime import datetime

import numpy as np
import pandas as pd

from koopman_enmpc.errors import InputError
from koopman_enmpc.plants.outliers import detached
from koopman_enmpc.plants.variables import Scaling, Variable
from koopman_enmpc.readers.logs.tags import Logged, Tag
from koopman_enmpc.readers.logs.unit_table import converted, find_unit, is_temperature
from koopman_enmpc.readers.logs.wanted import Wanted

# The share of the samples that must be out of bounds to rule out a mere upset.
_WRONG_UNIT = 0.9
# What loggers write for a fault: nines, and the ends of integers. A wide range comes near them.
_CODES = [-99, -99.9, -127, -999, -999.9, -9999, -32767, -32768, 999, 999.9, 9999, 32767, 65535]
# In scaled units: a code lies further than this from the bounds, and from every true value.
_APART = 0.1
# In °C: up to this median, values above their bounds may be a heat wave.
_HOTTEST = 38


def far_bounds(variable: Variable, limit: float) -> np.ndarray:
    """(2,): in the variable's unit, where its scaled value passes `limit`."""
    return Scaling([variable]).unscale(np.array([-limit, limit]))


def without_faults(logged: Logged, wanted: Wanted, name: str, tag: Tag) -> Tag:
    """A failed sensor jumps. A plant that really leaves its bounds passes the values between."""
    variable = wanted.variables[name]
    values = tag.values[tag.known]
    scaled = Scaling([variable]).scale(values)
    if not (is_outside := np.abs(scaled) > 1 + _APART).any():
        return tag
    is_false = np.abs(scaled) > wanted.limit
    # A part of a signed column is zero in any unit for much of the time.
    telling = (values != 0) | (not tag.sign or is_false.mean() < 1 - _WRONG_UNIT)
    if is_false[telling].mean() > _WRONG_UNIT:
        if logged.is_recent and wanted.is_state(name):
            return tag  # A plant that is far out needs its controller most.
        raise InputError(
            f"{logged.origin.path}: '{name}' is nearly always far outside its bounds, "
            f"{variable.span}: its median is {np.median(values[telling]):.4g}. Check that the file "
            f"is of this plant, and give the column's unit with {wanted.unit_option} {name}=UNIT."
        )
    if not tag.has_unit and is_outside.mean() > _WRONG_UNIT:
        _doubt_fahrenheit(logged, wanted, variable, values)
    if is_false.any():
        is_false &= detached(scaled, wanted.limit)
    # What starts at zero, such as a power, cannot be -1. A temperature can.
    is_size = variable.lower == 0 and not is_temperature(variable.unit)
    for code in np.intersect1d(values[is_outside], _CODES + [-1] * is_size):
        is_code = values == code
        if (np.abs(scaled[~is_code] - scaled[is_code][0]) > _APART).all():
            is_false |= is_code
    marked = np.zeros(len(tag.values), dtype=bool)
    marked[tag.known] = is_false
    return leave_out(logged, wanted, name, tag, marked)


def leave_out(logged: Logged, wanted: Wanted, name: str, tag: Tag, marked: np.ndarray) -> Tag:
    """The tag with the `marked` samples missing."""
    variable, of_the_peak = wanted.variables[name], np.zeros(len(marked), dtype=bool)
    if logged.is_recent and wanted.peak_zone and name in wanted.held:
        end = pd.Timestamp(logged.end, unit="s", tz="UTC").tz_convert(wanted.peak_zone)
        month = datetime(end.year, end.month, 1, tzinfo=end.tz).timestamp()
        of_the_peak = marked & (tag.seconds >= month) & (tag.values > variable.upper)
    if len(told := np.flatnonzero(marked & logged.matters(tag.seconds) | of_the_peak)):
        first = told[0]
        logged.origin.warnings.append(
            f"left out {len(told)} row(s) in which '{name}' is far outside its bounds, "
            f"{variable.span}. The first has {tag.values[first]:.4g}, at "
            f"{logged.index(tag.seconds[told].round())[0]}, in "
            f"{logged.origin.place(int(tag.lines[first]))}. Unless that was an upset or a failed "
            "sensor, check the unit."
            + " The month's peak may be higher than the rest shows."
            * bool(of_the_peak.any())
        )
    return replace(tag, values=np.where(marked, np.nan, tag.values))


def _doubt_fahrenheit(
    logged: Logged, wanted: Wanted, variable: Variable, values: np.ndarray
) -> None:
    """Cool weather in °F is not far enough from its bounds in °C to be refused as impossible."""
    have, want = find_unit("°F"), find_unit(variable.unit)
    if have is None or want is None or want != find_unit("°C"):
        return
    median, scaling = np.median(values, keepdims=True), Scaling([variable])
    if np.abs(scaling.scale(converted(median, have, want))) > 1 + _APART:
        return
    text = (
        f"'{variable.name}' states no unit, and its median of {median.item():.4g} is far outside "
        f"{variable.span}, but not as °F. Settle it with {wanted.unit_option} {variable.name}=degF "
        f"or {variable.name}=degC."
    )
    if median > _HOTTEST and scaling.scale(median) > 2:
        raise InputError(f"{logged.origin.path}: {text}")
    logged.origin.warnings.append(text.replace("far outside", "outside"))
