"""The files and feeds that change while the service runs. A bad version leaves the last in use."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Generic, TypeVar

import pandas as pd

from koopman_enmpc.control.controller import Controller
from koopman_enmpc.control.observation import PRICE
from koopman_enmpc.errors import InputError, caught_warnings
from koopman_enmpc.live.feed_copy import FeedCopy
from koopman_enmpc.live.link import Reading
from koopman_enmpc.live.points import Feed
from koopman_enmpc.live.settings import Settings
from koopman_enmpc.operation.coming_steps import joined, prices_from
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.readers.formats.source import File, Payload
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
        version = self._present_version()
        if version == self._version:
            return
        self._version = version
        try:
            with caught_warnings() as self.warnings:
                self.content = self._load(self.content)
        except (InputError, OSError) as error:
            kept = "" if self.content is None else " Its last good version stays in use."
            self.warnings = [f"{error}{kept}"]

    def _present_version(self) -> Any:
        try:
            facts = self.path.stat()
        except OSError:
            return None
        return facts.st_mtime_ns, facts.st_size, facts.st_ino


class _Series(Watched[pd.DataFrame]):
    """From a file or a feed. A new version keeps the coming steps that only the old one has."""

    def __init__(
        self, source: Path | Feed, read: Callable[[File], pd.DataFrame], step_minutes: int
    ) -> None:
        super().__init__(Path(str(source)), self._merged)
        self.source, self._read, self._minutes = source, read, step_minutes
        self.now = pd.Timestamp(0, tz="UTC")
        self._reading: Reading | None = None

    def receive(self, readings: Mapping[str, Reading]) -> bool:
        reading = readings.get(self.source.topic) if isinstance(self.source, Feed) else None
        if reading is None or (self._reading and reading.payload == self._reading.payload):
            return False
        self._reading = reading
        self.refresh()  # At once, since tomorrow's prices may follow today's within a step.
        return True

    def _present_version(self) -> Any:
        return self._reading if isinstance(self.source, Feed) else super()._present_version()

    def _merged(self, old: pd.DataFrame | None) -> pd.DataFrame:
        new = self._read(self._file())
        if old is None:
            return new
        old = old.loc[self.now :]
        # A half-written file ends early, and perhaps within its last number.
        if isinstance(self.source, Path) and self.source.read_bytes()[-1:].strip(b"\r\n]}"):
            last_hour = new.index[new.index > new.index[-1] - pd.Timedelta(hours=1)]
            new = new.drop(last_hour.intersection(old.index))
        both = pd.concat([new, old[~old.index.isin(new.index)]]).sort_index()
        return both.asfreq(f"{self._minutes}min")

    def _file(self) -> File:
        if isinstance(self.source, Path):
            return self.source
        if self._reading is None:
            raise InputError(f"{self.source} has sent nothing. Publish to it, and retain that.")
        if self._reading.fault:
            raise InputError(f"{self.source} {self._reading.fault}.")
        return Payload(self.source.topic, self._reading.payload)


class ComingSeries:
    """The prices, and the forecast of the disturbances and bounds."""

    def __init__(self, settings: Settings, plant: Plant) -> None:
        options = ReadOptions(**settings.options.model_dump())

        def prices(file: File) -> pd.DataFrame:
            return read_market(file, plant, options).series.to_frame(PRICE)

        def forecast(file: File) -> pd.DataFrame:
            return read_forecast(file, plant, options)

        self._prices, self._forecast = (
            _Series(source, read, plant.step_minutes) if source else None
            for source, read in [(settings.prices, prices), (settings.forecast, forecast)]
        )
        self._all = [series for series in (self._prices, self._forecast) if series]
        self._copies: dict[_Series, FeedCopy] = {}
        for key, series in {"prices": self._prices, "forecast": self._forecast}.items():
            if series and key in settings.feeds:
                how = (
                    f"{series.source} {settings.options} {plant.step_minutes} {plant.series_units}"
                )
                self._copies[series] = FeedCopy(settings.state / f"{key}.json", how)
                series.content = self._copies[series].load()

    @property
    def warnings(self) -> list[str]:
        return [text for series in self._all for text in series.warnings]

    def receive(self, readings: Mapping[str, Reading]) -> bool:
        """Take in what has come by topic, and return whether any of it is new."""
        are_new = [series.receive(readings) for series in self._all]
        return any(are_new)

    def move_to(self, start: pd.Timestamp) -> dict[str, float]:
        """Read what has changed, and return what is known of the step from `start`."""
        known = dict[str, float]()
        for series in self._all:
            series.now = start
            series.refresh()
            if series.content is not None and start in series.content.index:
                known |= dict(series.content.loc[start].dropna())
        for series, copy in self._copies.items():
            copy.save(series.content, start)
        return known

    def ahead(self, controller: Controller) -> pd.DataFrame:
        """The steps to plan. It raises `InputError` if there are none."""
        assert self._prices is not None
        prices, now, path = self._prices.required()[PRICE], self._prices.now, self._prices.path
        if pd.isna(prices.get(now)):
            raise InputError(f"{path} has no price for {shown(now)}. Give newer prices.")
        known = prices_from(prices, now, controller, path)
        if self._forecast is None:
            return known.to_frame(PRICE)
        return joined(known, self._forecast.required(), controller, self._forecast.path)
