"""What a fit takes from the logs: the steps, a meter's law, and typical disturbances."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from koopman_enmpc.control.observation import PRICE, TIME, Forecast
from koopman_enmpc.errors import InputError
from koopman_enmpc.models.routine import NO_TIME, Clock
from koopman_enmpc.models.transitions import Transitions
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.plants.variables import names_of
from koopman_enmpc.readers.marks import marks_of
from koopman_enmpc.readers.plant_logs import Episodes
from koopman_enmpc.simulation.windows import longest_stretch

# With fewer, a fold of the validation would be empty.
_FEWEST_STEPS = 6


def with_tests(plant: Plant, logs: list[Episodes], tests: list[Episodes]) -> list[Episodes]:
    """All logs, with the steps of the `tests` marked. A dated step that both hold counts once."""
    mark = marks_of(plant)[-1]
    tested, logged = (
        {time for log in each for rows in log for time in _dates(rows)} for each in (tests, logs)
    )
    marked = [
        [rows.assign(**{mark: rows[mark].mask(rows.index.isin(tested), 1.0)}) for rows in log]
        for log in logs
    ]
    return marked + [
        [rows.assign(**{mark: 1.0}) for rows in log if not _dates(rows) or _dates(rows) - logged]
        for log in tests
    ]


def _dates(rows: pd.DataFrame) -> set[pd.Timestamp]:
    """Of its steps. Logs that count hours from 0 share their times by chance, and have none."""
    return set(rows.index[:-1]) if isinstance(rows.index, pd.DatetimeIndex) else set()


def transitions(logs: Sequence[Episodes], plant: Plant, share: float) -> Transitions:
    """All steps of the logs, with the last `share` of each log held out."""
    joined = [Transitions.join([logged_steps(rows, plant) for rows in log]) for log in logs if log]
    parts = [data.holding_out_last(share) for data in joined if len(data) > 1]
    if (steps := sum(map(len, parts))) < _FEWEST_STEPS:
        raise InputError(
            f"{steps} usable step(s) are too short a log to learn "
            f"from. A fit needs {_FEWEST_STEPS} at the very least, and a good one a few days."
        )
    return Transitions.join(parts)


def logged_steps(rows: pd.DataFrame, plant: Plant) -> Transitions:
    plant = plant.observable
    states = plant.state_scaling.scale(rows[plant.state_names].to_numpy())
    drives = plant.drive_scaling.scale(rows[names_of(plant.drives)].to_numpy()[:-1])
    # No model needs the level; it only starts rollouts. Where it is not logged, spread it.
    storage = (np.arange(len(drives)) * 0.618 + 0.25) % 1 * plant.storage_hours
    if "storage" in rows:
        logged = rows["storage"].to_numpy()[:-1].clip(0, plant.storage_hours)
        storage = np.where(np.isnan(logged), storage, logged)
    return Transitions.episode(states, drives, storage[:, None][:, : len(plant.stores)])


@dataclass(frozen=True)
class LoggedHours:
    """What the plant met in each step of `transitions`, and prices to go with them."""

    forecast: Forecast
    """(rows,): the disturbances and bounds, and the price or NaN."""
    cycles: np.ndarray
    """(count, steps): the whole weeks of the price file, or its days if it has no week."""
    places: np.ndarray
    """(rows,): each row's step in such a cycle."""
    clock: Clock
    ordinary: np.ndarray
    """(rows,): whether the plant's ordinary control took the step, with no test."""

    @classmethod
    def of(
        cls, plant: Plant, prices: pd.Series, logs: Sequence[Episodes], timezone: str = "UTC"
    ) -> "LoggedHours":
        """`prices` are by UTC time. A log with no zone is taken to be so too."""
        usable = [log for log in logs if sum(len(rows) - 1 for rows in log) > 1]
        episodes = [rows.iloc[:-1] for log in usable for rows in log]
        steps = np.concatenate(
            [_steps_since(prices.index[0], rows.index, plant) for rows in episodes]
        )
        values, logged = prices.to_numpy(), pd.concat(episodes)
        series = {name: logged[name].to_numpy() for name in plant.series_units if name in logged}
        series[PRICE] = pd.Series(values).reindex(steps).to_numpy()
        needs_time = plant.tariff is not None and plant.tariff.needs_time
        lacks_zone = any(getattr(rows.index, "tz", "count") is None for rows in episodes)
        if lacks_zone and (needs_time or np.isfinite(series[PRICE]).all()):
            warnings.warn(
                "The log states no time zone, so it was matched to the prices as UTC. If it is in "
                "local time, the estimate rests on the wrong hours: give --timezone.",
                stacklevel=2,
            )
        seconds = prices.index[0].timestamp() + 60.0 * plant.step_minutes * steps
        if needs_time:
            if not isinstance(logged.index, pd.DatetimeIndex):
                raise InputError(
                    "The tariff goes by the `time`, so each log needs dates, and all or none a "
                    "zone."
                )
            series[TIME] = seconds

        week, longest = plant.steps_in(168), longest_stretch(Forecast(values[:, None]))
        length = week if longest >= week else plant.steps_in(24)
        whole = np.flatnonzero(prices.rolling(length).count() == length)
        first = (whole[0] + 1) % length
        cycles = values[first : first + (len(values) - first) // length * length].reshape(
            -1, length
        )
        cycles = cycles[np.isfinite(cycles).all(axis=1)]
        clock = Clock(seconds.clip(min=NO_TIME), timezone)
        ordinary = ~logged.reindex(columns=marks_of(plant), fill_value=0).any(axis=1).to_numpy()
        return cls(Forecast.of(plant, series), cycles, (steps - first) % length, clock, ordinary)

    @property
    def are_priced(self) -> bool:
        return bool(np.isfinite(self.forecast.prices[self.ordinary]).all())

    def typical_prices(self, rows: np.ndarray) -> np.ndarray:
        """For `rows` (runs, steps): prices of the same hours in weeks from all over the file."""
        places, count = self.places[rows], len(rows)
        firsts = (np.arange(count)[:, None] + 0.5) * len(self.cycles) // count
        turns = np.cumsum(np.diff(places, prepend=places[:, :1] - 1) <= 0, axis=1)
        return self.cycles[(firsts.astype(int) + turns) % len(self.cycles), places]


def _steps_since(origin: pd.Timestamp, times: pd.Index, plant: Plant) -> np.ndarray:
    """A log that only counts its hours is put whole weeks before the origin, where no price is."""
    if not isinstance(times, pd.DatetimeIndex):
        return np.round((times.to_numpy() - 168e6) / plant.step_hours).astype(int)
    since = (times if times.tz else times.tz_localize("UTC")) - origin
    return (since // pd.Timedelta(minutes=plant.step_minutes)).to_numpy()


def typical_period(plant: Plant, prices: pd.Series, logs: Sequence[Episodes]) -> Forecast:
    """The prices, beside the logged disturbances and bounds repeated day for day."""
    series, day = prices.to_frame(PRICE), plant.steps_in(24)
    episodes = [rows.iloc[:-1] for log in logs for rows in log]
    days = [_whole_days(rows, prices.index[0], plant) for rows in episodes if len(rows) >= day]
    logged = pd.concat(days or episodes)
    for name in logged.columns.intersection(list(plant.series_units)):
        series[name] = np.resize(logged[name].to_numpy(), len(prices))
    return Forecast.of(plant, series)


def _whole_days(rows: pd.DataFrame, first: pd.Timestamp, plant: Plant) -> pd.DataFrame:
    """The whole days of `rows`, turned so that they begin at the time of day of `first`."""
    count, late = len(rows) - len(rows) % plant.steps_in(24), 0
    start = rows.index[0]
    if isinstance(start, pd.Timestamp):
        minutes = 60 * (first.hour - start.hour) + first.minute - start.minute
        late = minutes % (24 * 60) // plant.step_minutes
    return rows.iloc[np.roll(np.arange(count), -late)]
