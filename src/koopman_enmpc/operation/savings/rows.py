"""Logs as one table by UTC time, and the baseline that `fit` keeps of them."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from koopman_enmpc.control.baseline import Baseline
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.plants.variables import names_of
from koopman_enmpc.readers.marks import IN_CONTROL, OWN_DAY, TEST, marks_of
from koopman_enmpc.readers.plant_logs import Episodes

# A year shows every season, and more would only make the controller's file larger.
_KEPT = pd.Timedelta(days=371)


def joined(plant: Plant, logs: Sequence[Episodes]) -> pd.DataFrame:
    """The episodes that have dates. Times with no zone are taken as UTC, as for the prices."""
    levels, parts = names_of(plant.observable.levels), []
    for rows in (rows for log in logs for rows in log):
        if isinstance(times := rows.index, pd.DatetimeIndex):
            rows = rows.set_axis(times.tz_convert("UTC") if times.tz else times.tz_localize("UTC"))
            parts += [rows.iloc[:-1], rows.iloc[-1:].filter(levels)]
    if not parts:
        return pd.DataFrame(index=pd.DatetimeIndex([], tz="UTC"))
    return pd.concat(parts).groupby(level=0).first()


def mark(plant: Plant, rows: pd.DataFrame, name: str) -> np.ndarray:
    """(rows,): the share of each step that is `in_control`, or a `test`."""
    if name in rows and name in marks_of(plant):
        return np.nan_to_num(rows[name].to_numpy(float))
    return np.zeros(len(rows))


def baseline_of(plant: Plant, logs: Sequence[Episodes], timezone: str) -> Baseline:
    """It has no rows if the logs have no dated step of the ordinary control."""
    rows = joined(plant, logs)
    is_ordinary = mark(plant, rows, IN_CONTROL) + mark(plant, rows, TEST) == 0
    is_ordinary &= rows.reindex(columns=plant.input_names).notna().all(axis=1).to_numpy()
    if not is_ordinary.any():
        return Baseline(np.zeros(0, np.int64), {}, timezone)
    rows = rows.drop(
        columns=[*marks_of(plant), *marks_of(plant, [OWN_DAY])], errors="ignore"
    ).astype(float)
    rows.loc[~is_ordinary, rows.columns.difference(names_of(plant.observable.levels))] = np.nan
    is_recent = rows.index > rows.index[is_ordinary][-1] - _KEPT
    rows = rows[(is_ordinary | np.roll(is_ordinary, 1)) & is_recent]
    seconds = rows.index.to_numpy("datetime64[s]").astype(np.int64)
    return Baseline(seconds, {name: rows[name].to_numpy() for name in rows}, timezone)


def with_baseline(plant: Plant, rows: pd.DataFrame, baseline: Baseline | None) -> pd.DataFrame:
    """One row for each step that the `rows` or the baseline have, by its start. The `rows` win."""
    step = pd.Timedelta(minutes=plant.step_minutes)

    def by_step(table: pd.DataFrame) -> pd.DataFrame:
        starts = pd.to_datetime(table.index, utc=True).as_unit("s").floor(step)
        return table.set_axis(starts)[~starts.duplicated(keep="last")].sort_index()

    if not len(rows):  # A step of which nothing is known spares all that follows a special case.
        rows = pd.DataFrame(index=pd.to_datetime([0], utc=True))
    if baseline is None:
        return by_step(rows)
    times = pd.to_datetime(baseline.seconds, unit="s", utc=True)
    return by_step(rows).combine_first(by_step(pd.DataFrame(baseline.columns, times))).sort_index()
