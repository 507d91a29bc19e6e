"""The plant's signals as the service believes them: now, and as means over the running step."""

import math
import time
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from koopman_enmpc.live.checks import readable
from koopman_enmpc.live.link import Reading, number_in
from koopman_enmpc.live.settings import Settings
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.plants.outliers import FAR
from koopman_enmpc.plants.variables import Scaling, Variable, names_of

# In scaled units: no state gets this far. The controller itself judges the readings within it.
_HUGE = 100.0


class Signals:
    """Times are Unix seconds on the service's clock. NaN marks what is not known."""

    def __init__(self, settings: Settings, plant: Plant) -> None:
        self._points, self._plant, self._variables = settings.read, plant, readable(plant)
        self._max_age = 60 * (settings.max_age_minutes or plant.step_minutes)
        self._renewed: dict[str, tuple[float, float]] = {}
        """By name: the stamp of the last reading, and its time on the service's clock."""
        self._time = math.nan
        self._sums: dict[str, float] = defaultdict(float)
        self._seconds: dict[str, float] = defaultdict(float)
        self.values = dict.fromkeys(self._points, math.nan)
        self.faults: dict[str, str] = {}
        """By name, why a value is not known."""

    def sample(self, now: float, readings: Mapping[str, Reading]) -> None:
        if now == self._time:  # A simulated clock stands still while its plant moves.
            return
        seconds = now - self._time if now > self._time else 0.0
        before, self._time, self.faults = self.values, now, {}
        self.values = {
            name: self._value(name, readings.get(point.topic))
            for name, point in self._points.items()
        }
        for name in self._points:
            # An input or a meter shows what has been applied, and a disturbance what begins.
            value = (before if name in names_of(self._plant.disturbances) else self.values)[name]
            if not math.isnan(value):
                self._sums[name] += value * seconds
                self._seconds[name] += seconds

    def means(self) -> dict[str, float]:
        """Of the inputs, disturbances and meter that are known for half the running step."""
        enough = [
            n for n, seconds in self._seconds.items() if seconds >= 30 * self._plant.step_minutes
        ]
        means = {name: self._sums[name] / self._seconds[name] for name in enough}
        return _without(means, self._plant.levels)

    def held(self) -> dict[str, float]:
        """The present inputs and meter, for a service that has not watched the last step."""
        return _without(self.values, [*self._plant.levels, *self._plant.disturbances])

    def begin_step(self) -> None:
        self._sums.clear()
        self._seconds.clear()

    def _value(self, name: str, reading: Reading | None) -> float:
        point, variable = self._points[name], self._variables[name]
        if reading is None:
            return self._missing(name, "has sent nothing")
        if reading.stamp != self._renewed.get(name, (None,))[0]:
            self._renewed[name] = reading.stamp, self._time - max(time.time() - reading.stamp, 0)
        value, age = number_in(reading.payload, point.key), self._time - self._renewed[name][1]
        if math.isnan(value):
            return self._missing(name, "holds no sound number")
        limit = _HUGE if variable in self._plant.states else FAR
        if abs(Scaling([variable]).scale(np.array(value))) > limit:
            return self._missing(name, f"holds {value:.4g}, far outside {variable.span}")
        # An input is mostly sent only when it changes.
        if age > self._max_age and variable not in self._plant.inputs:
            return self._missing(name, f"is over {self._max_age / 60:g} minutes old")
        return value

    def _missing(self, name: str, why: str) -> float:
        self.faults[name] = f"{name} is missing, since {self._points[name].topic} {why}."
        return math.nan


def _without(values: Mapping[str, float], variables: Sequence[Variable]) -> dict[str, float]:
    names = names_of(variables)
    return {k: value for k, value in values.items() if k not in names and not math.isnan(value)}
