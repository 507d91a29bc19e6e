"""Read a log up to the start of a plan: the present states, and the steps that led to them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from koopman_enmpc.errors import InputError
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.plants.variables import names_of
from koopman_enmpc.readers.formats.frame import Tabular
from koopman_enmpc.readers.logs.present import carried_to, is_fresh
from koopman_enmpc.readers.logs.reader import episodes_of, phase_of, prepared, step_rows
from koopman_enmpc.readers.logs.sampling import slack
from koopman_enmpc.readers.logs.tags import Logged
from koopman_enmpc.readers.plant_logs import load_latest, report_on, wanted_of
from koopman_enmpc.readers.resampling import HOUR
from koopman_enmpc.readers.tables.options import DEFAULT_OPTIONS, ReadOptions
from koopman_enmpc.readers.times.stamps import shown

# A disturbance moves slowly enough for its last value to stand in this long.
_STAND_IN_HOURS = 3
# A state that is written on change may be silent this long, or as long as before, unremarked.
_QUIET = 3 * HOUR


class Recent(NamedTuple):
    past: pd.DataFrame | None
    """A row for each step, for `controller.start`. None if the log has no whole step."""
    present: pd.Series
    """By name, the states and any storage, in their units. NaN where one is missing."""


def read_present(
    given: Tabular | Sequence[Tabular],
    plant: Plant,
    now: pd.Timestamp,
    keep_unmeasured: bool,
    options: ReadOptions = DEFAULT_OPTIONS,
) -> Recent:
    """`now` is the start of a step, with a zone. Later rows are left out."""
    step, start = 60 * plant.step_minutes, shown(now)
    wanted = replace(wanted_of(plant, options), shared=list(plant.series_units))
    logged = load_latest(given, plant, wanted)
    seconds = _on_clock_of(logged, now)
    _doubt_switches(logged, plant, seconds + slack(step), seconds + step)
    tags = {n: tag.rows(tag.seconds <= seconds + slack(step)) for n, tag in logged.tags.items()}
    tags = {name: tag for name, tag in tags.items() if tag.known.any()}
    if not set(wanted.names) <= set(tags):
        cause = f"{logged.origin.path} starts after {start}, where the plan starts."
        raise InputError(" ".join([cause, "Give another --at.", *logged.origin.warnings]))
    logged = prepared(replace(logged, tags=tags), wanted)
    _check_age(logged, plant, seconds, start)

    phase = phase_of(logged, wanted)
    last = (seconds - phase) // step * step + phase
    rows = step_rows(carried_to(logged, wanted, last), wanted, phase).loc[:last]
    present = rows.reindex([last]).iloc[0]
    if not keep_unmeasured and (absent := [n for n in plant.state_names if pd.isna(present[n])]):
        raise InputError(
            f"{logged.origin.path} has no '{absent[0]}' for {start}, where the plan starts. Export "
            "the log up to then, or give --state."
        )
    rows = _with_stand_ins(logged, plant, rows)
    episodes = episodes_of(logged, wanted, rows, keep_unmeasured, needs_one=False)
    report_on(logged, rows, plant)
    return Recent(pd.concat(episodes) if episodes else None, present)


def _on_clock_of(logged: Logged, now: pd.Timestamp) -> float:
    if logged.counts_time:
        raise InputError(
            f"{logged.origin.path} counts time from its start. A plan needs a log with dates."
        )
    if logged.zone:
        return now.timestamp()
    logged.origin.warnings.append(
        f"It states no time zone, so its times were taken as {now.tzname()}, like the plan's "
        "start. If they are not, the plan starts from the wrong row: give --timezone."
    )
    return now.tz_localize(None).tz_localize("UTC").timestamp()


def _doubt_switches(logged: Logged, plant: Plant, now: float, end: float) -> None:
    """A log that ends within the plan's first step may show a switch which the plan leaves out."""
    for variable in (v for v in plant.inputs if v.min_on_hours or v.min_off_hours):
        tag = logged.tags[name := variable.name]
        is_on = tag.values[tag.known] > np.mean(np.sort(variable.levels or ())[:2])
        if logged.end < end and np.diff(is_on)[tag.seconds[tag.known][1:] > now].any():
            logged.origin.warnings.append(
                f"'{name}' was switched after the plan's start, so its first step may break the "
                "least time on or off. Keep it as it is, and plan at the start of the next step."
            )


def _check_age(logged: Logged, plant: Plant, now: float, start: str) -> None:
    step, states = 60 * plant.step_minutes, {n: logged.tags[n] for n in plant.state_names}
    fresh = {name: tag for name, tag in states.items() if is_fresh(logged, tag, now, step)}
    if not fresh:
        age = now - max(tag.seconds[-1] for tag in states.values())
        cause = (
            f"{logged.origin.path} is stale: its last states are from {age / HOUR:.3g} hour(s) "
            f"before {start}, where the plan starts. Export the log up to then, or give --state."
        )
        raise InputError(" ".join([cause, *logged.origin.warnings]))
    for name, tag in fresh.items():
        age, usual = now - tag.seconds[-1], step / 3
        if tag.on_change and now - logged.end <= step:
            usual = np.diff(tag.seconds).max(initial=_QUIET)
        if age > usual and tag.known[-1]:
            logged.origin.warnings.append(
                f"The plan takes '{name}' from {age / 60:.0f} minutes before its start as the "
                "present. Log the states at the start of each step."
            )


def _with_stand_ins(logged: Logged, plant: Plant, rows: pd.DataFrame) -> pd.DataFrame:
    """Warn of what the last step lacks. A disturbance's last value stands in for a while."""
    rows = rows.copy()
    for name in names_of(plant.drives):
        steps = rows[name].iloc[:-1]
        if steps.empty or pd.notna(steps.iloc[-1]):
            continue
        if (known := steps.last_valid_index()) is None:
            logged.origin.warnings.append(f"No whole step has '{name}'. Export a longer time.")
            continue
        hours = (steps.index[-1] - known) / HOUR
        effect = "the controller starts without a past"
        if name in names_of(plant.disturbances) and hours <= _STAND_IN_HOURS:
            rows.loc[known:, name] = steps[known]
            effect = "its last value stands in"
        logged.origin.warnings.append(
            f"'{name}' is missing in the last {hours:.3g} hour(s), so {effect}. Check its signal."
        )
    return rows
