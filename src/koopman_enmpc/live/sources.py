"""The files that may change while the service runs. A bad version leaves the last in use."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, Generic, TypeVar

import pandas as pd

from koopman_enmpc.control.controller import Controller
from koopman_enmpc.control.observation import PRICE
from koopman_enmpc.control.stored import load_controller
from koopman_enmpc.errors import InputError, blaming, caught_warnings
from koopman_enmpc.live.checks import check_replacement
from koopman_enmpc.live.settings import Settings
from koopman_enmpc.operation.coming_steps import joined, prices_from
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.readers.plant_series import read_forecast, read_market
from koopman_enmpc.readers.tables.options import ReadOptions
from koopman_enmpc.readers.times.stamps import shown

Content = TypeVar("Content")


class Watched(Generic[Content]):
    """`load` gets the content that is in use, and returns the next or raises `InputError`."""

    def __init__(self, path: Path, load: Callable[[Content | None], Content]) -> None:
        self.path, self._load = path, load
        self.content: Content | None = None
        self.warnings: list[str] = []
        """They hold until the file changes again."""
        self._version: Any = ()

    def required(self) -> Content:
        """The content, or else the error that has kept it from being read."""
        if self.content is None:
            raise InputError(self.warnings[0])
        return self.content

    def refresh(self) -> None:
        try:
            facts = self.path.stat()
            version = facts.st_mtime_ns, facts.st_size, facts.st_ino
        except OSError:
            version = None
        if version == self._version:
            return
        self._version = version
        try:
            with caught_warnings() as self.warnings:
                self.content = self._load(self.content)
        except (InputError, OSError) as error:
            kept = "" if self.content is None else " Its last good version stays in use."
            self.warnings = [f"{error}{kept}"]


def watched_controller(path: Path, writes: bool) -> Watched[Controller]:
    def load(old: Controller | None) -> Controller:
        new = load_controller(path)
        with blaming(path):
            if old is not None:
                check_replacement(old.plant.observable, new.plant.observable)
                if writes and is_advised_against(new) and not is_advised_against(old):
                    raise InputError("Its verdict is `do not run`. Restart `run` to use it anyway.")
                if type(new) is not type(old):
                    raise InputError("It is of another kind. Restart `run` to use it.")
        return new

    watched = Watched(path, load)
    watched.refresh()
    watched.required()
    return watched


def is_advised_against(controller: Controller) -> bool:
    return (controller.promise or {}).get("verdict") == "do not run"


class ComingSeries:
    """The prices, and the forecast of the disturbances and bounds."""

    def __init__(self, settings: Settings, plant: Plant) -> None:
        options = ReadOptions(**settings.options.model_dump())
        self._now, self._minutes = pd.Timestamp(0, tz="UTC"), plant.step_minutes
        self._prices = self._watch(
            settings.prices, lambda path: read_market(path, plant, options).series.to_frame(PRICE)
        )
        self._forecast = self._watch(
            settings.forecast, lambda path: read_forecast(path, plant, options)
        )
        self._files = [file for file in (self._prices, self._forecast) if file]

    @property
    def warnings(self) -> list[str]:
        return [text for file in self._files for text in file.warnings]

    def move_to(self, start: pd.Timestamp) -> dict[str, float]:
        """Read what has changed, and return what the files say of the step from `start`."""
        self._now, known = start, dict[str, float]()
        for file in self._files:
            file.refresh()
            if file.content is not None and start in file.content.index:
                known |= dict(file.content.loc[start].dropna())
        return known

    def ahead(self, controller: Controller) -> pd.DataFrame:
        """The steps to plan. It raises `InputError` if there are none."""
        assert self._prices is not None
        prices, path = self._prices.required()[PRICE], self._prices.path
        if pd.isna(prices.get(self._now)):
            raise InputError(f"{path} has no price for {shown(self._now)}. Give newer prices.")
        known = prices_from(prices, self._now, controller, path)
        if self._forecast is None:
            return known.to_frame(PRICE)
        return joined(known, self._forecast.required(), controller, self._forecast.path)

    def _watch(
        self, path: Path | None, read: Callable[[Path], pd.DataFrame]
    ) -> Watched[pd.DataFrame] | None:
        if path is None:
            return None

        def load(old: pd.DataFrame | None) -> pd.DataFrame:
            new = read(path)
            if old is None:
                return new
            # A half-written file ends early, and perhaps within its last number.
            old = old.loc[self._now :]
            if path.read_bytes()[-1:].strip(b"\r\n]}"):
                last_hour = new.index[new.index > new.index[-1] - pd.Timedelta(hours=1)]
                new = new.drop(last_hour.intersection(old.index))
            both = pd.concat([new, old[~old.index.isin(new.index)]]).sort_index()
            return both.asfreq(f"{self._minutes}min")

        return Watched(path, load)
