"""Turn amounts into rates: energy per row, or the readings of a counter, into a power.

Amounts are in the plant's unit times hours.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from koopman_enmpc.plants.variables import Variable
from koopman_enmpc.readers.logs.faults import far_bounds, leave_out
from koopman_enmpc.readers.logs.tags import Logged, Tag
from koopman_enmpc.readers.logs.wanted import Wanted
from koopman_enmpc.readers.resampling import HOUR, like_a_neighbour

# As a share of the range: a counter that moves less over a long gap stood still in it.
_IDLE = 0.05


def to_rates(logged: Logged, wanted: Wanted, name: str, tag: Tag) -> Tag:
    variable, origin = wanted.variables[name], logged.origin
    limits, hours = far_bounds(variable, wanted.limit), _row_hours(tag)
    timing = wanted.timing(name) or _timing(logged, wanted, name, tag, hours)
    if timing == "counter":
        origin.notes.append(f"Read '{name}' as a counter, and took its rise as the rate.")
        read = tag.rows(tag.known)
        tag = _counted(read, variable, limits[1], logged.end)
        if wanted.kind == "forecast":  # A day's total starts from zero, with nothing lost before.
            is_anew = np.isin(tag.seconds, read.seconds[:-1][read.values[1:] == 0])
            tag = replace(tag, values=np.where(is_anew, 0, tag.values))
        hours = np.diff(tag.seconds, append=np.inf) / HOUR
    else:
        other = "after" if tag.at_ends else "before"
        origin.notes.append(
            f"Read '{name}' as the amount in the time {timing} each row. For the time {other} it, "
            f"give {wanted.unit_option} {name}={other}."
        )
        tag = replace(tag, values=tag.values / hours)
    # A meter counts in ticks, and one tick in a short row looks like a great power.
    amounts = tag.values[:-1] * hours[:-1]
    tick = min(amounts[amounts > 0].min(initial=np.inf), variable.upper)
    is_far = (tag.values < limits[0]) | (tag.values > limits[1] + tick / hours)
    return leave_out(logged, wanted, name, tag, is_far)


def _row_hours(tag: Tag) -> np.ndarray:
    """The time that each row stands for. An absent row does not make its neighbour longer."""
    spans = np.diff(tag.seconds)
    spans = np.append(tag.usual, spans) if tag.at_ends else np.append(spans, tag.usual)
    is_gap = (spans > 1.5 * tag.usual) & ~like_a_neighbour(spans) & (tag.evenness >= 0.5)
    return np.where(is_gap, tag.usual, spans) / HOUR


def _timing(logged: Logged, wanted: Wanted, name: str, tag: Tag, hours: np.ndarray) -> str:
    """A counter only rises, but for its resets. Amounts per row give rates within the bounds."""
    values, variable = tag.values[tag.known], wanted.variables[name]
    changes = np.diff(values)
    rises, falls = (changes > 0).sum(), (changes < 0).sum()
    resets = ((changes < 0) & (values[1:] < values[:-1] / 2)).sum()
    is_rising = resets <= rises / 3 and falls - resets <= rises / 20
    # The mean, since single rows of a meter that counts in ticks lie far above it.
    typical = values <= np.quantile(values, 0.9)
    fits = values[typical].sum() / hours[tag.known][typical].sum() <= 1.1 * variable.upper
    if is_rising and not fits:
        return "counter"
    is_per_row = fits and not (is_rising and rises)
    # Forecasts give amounts for the time before a row as often as for the time after.
    if is_per_row and (wanted.kind == "log" or tag.at_ends):
        return "before" if tag.at_ends else "after"
    raise logged.origin.error(
        int(tag.lines[0]),
        f"'{name}' holds amounts, such as energy, and the plant has it in {variable.unit}. Say "
        f"how they are meant: {wanted.unit_option} {name}=counter for the readings of a counter, "
        f"{name}=after for the amount in the time after each row, or {name}=before.",
    )


def _counted(tag: Tag, variable: Variable, top_rate: float, end: float) -> Tag:
    """The rate from each reading to the next. NaN where they do not tell it. `end` is the log's."""
    tag = tag.rows(~_dropouts(tag, top_rate))
    hours = np.diff(tag.seconds) / HOUR
    rises, after = np.diff(tag.values), tag.values[1:]
    rates = np.where(rises < 0, np.nan, rises / hours)
    # After a reset, the reading is the least that was used; what came before the reset is lost.
    is_reset = (after > 0) & (after < tag.values[:-1] / 2) & (after <= top_rate * hours)
    # Where rows are close, the lower of the rates around it makes up for that.
    around = np.fmin(np.append(np.nan, rates[:-1]), np.append(rates[1:], np.nan))
    rates = np.where(is_reset, np.fmax(after / hours, around * (hours <= 0.5)), rates)
    # The readings around a long gap give its total, but not when that was used.
    is_long = hours > max(1.02, min(1.5, 1.5 * tag.usual / HOUR))
    rates[is_long & (rates > _IDLE * variable.upper)] = np.nan
    last = np.nan
    if tag.on_change and len(rates):  # It stands still once its next reading is overdue.
        last = 0.0 if end - tag.seconds[-1] > 1.5 * tag.usual else rates[-1]
    return replace(tag, values=np.append(rates, last), at_ends=False, on_change=True)


def _dropouts(tag: Tag, top_rate: float) -> np.ndarray:
    """Readings that leave the count and come back to it, as zeros do while a meter restarts."""
    values, hours = tag.values, tag.seconds / HOUR
    rises = np.diff(values)
    breaks = np.flatnonzero((rises < 0) | (rises > top_rate * np.maximum(np.diff(hours), 1)))
    is_out = np.zeros(len(values), dtype=bool)
    for left, back in pairwise(breaks):
        rise = values[back + 1] - values[left]
        is_return = 0 <= rise <= top_rate * (hours[back + 1] - hours[left])
        if is_return and rises[left] * rises[back] < 0 and not is_out[left]:
            is_out[left + 1 : back + 1] = True
    return is_out
