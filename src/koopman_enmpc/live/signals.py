"""The plant's signals as the service believes them: now, and as means over the running step."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from koopman_enmpc.live.ages import Ages
from koopman_enmpc.live.checks import readable
from koopman_enmpc.live.link import Reading
from koopman_enmpc.live.payloads import is_online, levels_of, value_in
from koopman_enmpc.live.points import Sensor
from koopman_enmpc.live.settings import Settings
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.plants.outliers import FAR
from koopman_enmpc.plants.variables import Scaling, Variable, names_of

# In scaled units: no state gets this far. The controller itself judges the readings within it.
_HUGE = 100.0
# The share of a step that a mean must cover. A step may begin a tenth late.
_COVERED = 0.89


class Signals:
    """Times are Unix seconds on the service's clock. NaN marks what is not known."""

    def __init__(self, settings: Settings, plant: Plant) -> None:
        self._plant, self._variables, self._levels = plant, readable(plant), levels_of(plant)
        self._points = {name: sensor_for(settings, plant, name) for name in settings.read}
        memory = settings.state / "ages.json" if settings.mqtt else None
        self._ages = Ages(memory, waits=settings.clock is not None)
        self._time = math.nan
        self._sums: dict[str, float] = defaultdict(float)
        self._seconds: dict[str, float] = defaultdict(float)
        self.values = dict.fromkeys(self._points, math.nan)
        self.faults: dict[str, str] = {}
        """By name, why a value is not known."""

    def sample(self, now: float, readings: Mapping[str, Reading], is_once: bool = False) -> None:
        """A service that takes only one step cannot wait to learn how old a retained value is."""
        if is_once:
            self._ages = Ages(None, waits=True)
        if now == self._time:  # A simulated clock stands still while its plant moves.
            return
        seconds = now - self._time if now > self._time else 0.0
        before, self._time, self.faults = self.values, now, {}
        self.values = {name: self._value(name, readings) for name in self._points}
        for name in self._points:
            # An input or a meter shows what has been applied, and a disturbance what begins.
            value = (before if name in names_of(self._plant.disturbances) else self.values)[name]
            if not math.isnan(value):
                self._sums[name] += value * seconds
                self._seconds[name] += seconds

    def means(self) -> dict[str, float]:
        """Of the inputs, disturbances and meter that are known for nearly all the running step."""
        enough = _COVERED * 60 * self._plant.step_minutes
        means = {n: self._sums[n] / time for n, time in self._seconds.items() if time >= enough}
        return _without(means, self._plant.levels)

    def held(self) -> dict[str, float]:
        """The present inputs and meter, for a service that has not watched the last step."""
        return _without(self.values, [*self._plant.levels, *self._plant.disturbances])

    def begin_step(self) -> None:
        self._sums.clear()
        self._seconds.clear()
        self._ages.save()

    def _value(self, name: str, readings: Mapping[str, Reading]) -> float:
        point, variable = self._points[name], self._variables[name]
        if (reading := readings.get(point.topic)) is None:
            return self._missing(name, "has sent nothing")
        age, is_dated = self._ages.of(point.topic, reading, self._time)
        if point.availability:
            said = readings.get(point.availability)
            if not (said and is_online(said.payload)):
                why = (said.fault or "does not say online") if said else "has sent nothing"
                return self._missing(name, why, point.availability)
        value = value_in(reading.payload, point, self._levels.get(name, ()))
        if math.isnan(value):
            return self._missing(name, reading.fault or "holds no sound number")
        limit = _HUGE if variable in self._plant.states else FAR
        if abs(Scaling([variable]).scale(np.array(value))) > limit:
            return self._missing(name, f"holds {value:.4g}, far outside {variable.span}")
        if point.max_age_minutes and age > 60 * point.max_age_minutes:
            return self._missing(name, f"is over {point.max_age_minutes:g} minutes old")
        if point.max_age_minutes and not (is_dated or point.availability):
            why = "has only a retained value of unknown age. Await the next, or name `availability`"
            return self._missing(name, why)
        return value

    def _missing(self, name: str, why: str, address: str | None = None) -> float:
        self.faults[name] = f"{name} is missing, since {address or self._points[name].topic} {why}."
        return math.nan


def sensor_for(settings: Settings, plant: Plant, name: str) -> Sensor:
    """With the defaults filled in. No `max_age_minutes` now means that it never ages."""
    point, written = settings.read[name], settings.write.get(name)
    # An input is mostly sent only when it changes.
    ages = name not in plant.input_names and not point.availability
    usual = (settings.max_age_minutes or plant.step_minutes) if ages else None
    payloads = point.payloads or (written and written.payloads)
    return point.model_copy(
        update={"max_age_minutes": point.max_age_minutes or usual, "payloads": payloads}
    )


def _without(values: Mapping[str, float], variables: Sequence[Variable]) -> dict[str, float]:
    names = names_of(variables)
    return {k: value for k, value in values.items() if k not in names and not math.isnan(value)}
