"""`simulate`: a plant file's simulator on the other side of the link.

Its clock moves on as soon as the service has answered a step. Where the service is not in control,
the inputs are the nominal ones, which stand for the plant's own control.
"""

import json
import logging
import math
import time
from collections.abc import Generator, Iterator, Mapping
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd

from koopman_enmpc.config.problems import Problem
from koopman_enmpc.control.switching import at_declared_levels
from koopman_enmpc.errors import InputError
from koopman_enmpc.live.checks import RunFile
from koopman_enmpc.live.link import Link, LinkError, Reading
from koopman_enmpc.live.payloads import levels_of, value_in, write_values
from koopman_enmpc.live.servers import is_loopback
from koopman_enmpc.live.settings import Settings
from koopman_enmpc.live.signals import sensor_for
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.plants.physics import simulate_step
from koopman_enmpc.plants.series import input_bounds
from koopman_enmpc.plants.variables import Variable, names_of
from koopman_enmpc.readers.marks import IN_CONTROL
from koopman_enmpc.readers.plant_series import read_forecast, read_market
from koopman_enmpc.readers.tables.options import ReadOptions, parse_zone
from koopman_enmpc.simulation.scenario import scenario_of

logger = logging.getLogger(__name__)

_POLL_SECONDS, _RETRY_SECONDS = 0.01, 1.0


def simulate(
    file: RunFile, plant: Plant, start: pd.Timestamp | None, hours: int, pause: float
) -> Generator[tuple[pd.Timestamp, dict[str, float], bool], None, None]:
    """For each step: its start, its states and inputs, and whether the service set those.

    A step takes at least `pause` seconds.
    """
    settings = file.settings
    file.refuse(*_problems(settings, plant))
    file.check_against(plant.observable)
    step = pd.Timedelta(minutes=plant.step_minutes)
    first = (start or _first_step(settings, plant)).floor(step).tz_convert("UTC")
    zone = start.tz if start else parse_zone(settings.options.timezone or "UTC")
    times = pd.date_range(first, periods=plant.steps_in(hours), freq=step).tz_convert(zone)
    known = _disturbances(settings, plant, times).tz_convert("UTC")
    nominal = at_declared_levels(plant, np.array([[each.nominal for each in plant.inputs]], float))
    applied = dict(zip(plant.input_names, nominal[0].tolist(), strict=True))
    states, storage = plant.state_scaling.nominal, plant.storage_hours / 4
    power, side = plant.nominal_power, _PlantSide(settings, plant)
    try:
        for now in known.index:
            disturbances = dict(known.loc[now, names_of(plant.disturbances)])
            allowed = np.clip(nominal[0], *input_bounds(plant, known.loc[now]).T)
            values = dict(
                zip(plant.state_names, plant.state_scaling.unscale(states).tolist(), strict=True)
            )
            values |= {"storage": storage} if plant.stores else {}
            time.sleep(pause)
            sent = side.exchange(now, values | applied | disturbances, power)
            applied = dict(zip(plant.input_names, allowed.tolist(), strict=True)) | sent
            yield now, values | applied, bool(sent)

            drives = plant.drive_scaling.scale(
                np.array([*applied.values(), *disturbances.values()])
            )
            power = float(plant.power_at(states, drives))
            states = simulate_step(plant, states[None], drives[None])[0]
            if plant.stores:
                storage += float(plant.storage_change(drives[: len(plant.inputs)]))
    finally:
        side.link.close()


class _PlantSide:
    def __init__(self, settings: Settings, plant: Plant) -> None:
        self._settings, self._is_open, self._levels = settings, False, levels_of(plant)
        self._sensors = {name: sensor_for(settings, plant, name) for name in settings.read}
        self.link: Link
        if settings.mqtt:
            from koopman_enmpc.live.mqtt import MqttLink

            self.link = MqttLink(settings.mqtt, settings.written, retained=settings.heard)
        else:
            from koopman_enmpc.live.opcua_server import OpcUaServer

            self.link = OpcUaServer(settings)

    def exchange(
        self, now: pd.Timestamp, values: Mapping[str, float], power: float
    ) -> dict[str, float]:
        """Show the `values` at the time `now`, and wait for the inputs, if any are set."""
        settings, failure = self._settings, None
        values = {name: values.get(name, power) for name in settings.read}
        while True:
            try:
                if not self._is_open:
                    self.link.open()
                    self._is_open = True
                    flags = [point.availability for point in settings.read.values()]
                    for address in filter(None, [settings.switch, *flags]):
                        self.link.write(address, 1)
                asked = time.time()
                write_values(self.link, self._sensors, values, {}, self._levels)
                self.link.write(str(settings.clock), int(now.timestamp()))
                while (sent := self._answer(now, asked)) is None:
                    pass
                return sent
            except LinkError as error:
                if str(error) != failure:
                    logger.warning("%s", failure := str(error))
                self._is_open = False
                time.sleep(_RETRY_SECONDS)

    def _answer(self, now: pd.Timestamp, asked: float) -> dict[str, float] | None:
        """None until a status for this step has come, and after it any commands."""
        settings, nothing = self._settings, Reading(None, 0.0)
        readings = self.link.read(_POLL_SECONDS)
        status = readings.get(settings.status, nothing)
        with suppress(ValueError, TypeError, KeyError):
            content = json.loads(status.payload)
            if status.stamp >= asked and content["time"] == now.isoformat():
                sent = dict[str, float]()
                for name, point in settings.write.items() if content[IN_CONTROL] else ():
                    command = readings.get(point.topic, nothing)
                    if command.stamp < status.stamp:
                        return None
                    value = value_in(command.payload, point, self._levels.get(name, ()))
                    sent |= {} if math.isnan(value) else {name: value}
                return sent
        return None


def _problems(settings: Settings, plant: Plant) -> Iterator[Problem]:
    if plant.dynamics is None or isinstance(plant.power, Variable):
        raise InputError(
            f"--plant: '{plant.name}' needs `dynamics`, and a `power` that is no meter."
        )
    # A real plant's file has no clock, so false readings never reach its topics by mistake.
    if settings.clock is None:
        yield Problem(("clock",), "is missing. Name a topic or node for the simulated time.")
    if settings.opcua and not is_loopback(settings.opcua.host):
        yield Problem(("opcua", "url"), "`simulate` serves only on 127.0.0.1. Use that host.")
    if settings.opcua and (settings.opcua.is_encrypted or settings.opcua.username):
        yield Problem(("opcua",), "`simulate` serves with no security. Keep only the `url`.")


def _first_step(settings: Settings, plant: Plant) -> pd.Timestamp:
    """The one after the log's last, else that of the first price, else the present one."""
    with suppress(OSError, ValueError, LookupError):
        last = pd.Timestamp(pd.read_csv(settings.log, usecols=["time"])["time"].iloc[-1])
        return last.tz_convert("UTC") + pd.Timedelta(minutes=plant.step_minutes)
    if not isinstance(settings.prices, Path):
        return pd.Timestamp.now("UTC")
    options = ReadOptions(**settings.options.model_dump())
    return read_market(settings.prices, plant, options).series.index[0]


def _disturbances(settings: Settings, plant: Plant, times: pd.DatetimeIndex) -> pd.DataFrame:
    """At the local `times`: from the `scenario`, else from the forecast, else the nominal ones.

    Further columns have the inputs' bounds, which are NaN where they do not vary.
    """
    if plant.scenario is None and isinstance(settings.forecast, Path):
        options = ReadOptions(**settings.options.model_dump())
        known = read_forecast(settings.forecast, plant.observable, options).reindex(times)
    else:
        known = scenario_of(plant, times)
    nominal = {each.name: each.nominal for each in plant.disturbances}
    return known.reindex(columns=[*nominal, *plant.input_bound_names]).fillna(nominal).astype(float)
