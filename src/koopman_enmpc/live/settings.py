"""The file that `run` and `simulate` read. docs/live.md and docs/links.md describe its keys."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    Field,
    ValidationError,
    ValidationInfo,
    WrapValidator,
    field_validator,
    model_validator,
)

from koopman_enmpc.config.section import Section
from koopman_enmpc.live.points import Address, Feed, Points, Sensors
from koopman_enmpc.live.servers import File, Mqtt, OpcUa, beside_the_file
from koopman_enmpc.readers.tables.options import DateOrder, ReadOptions, parse_zone


def _path_or_feed(given: Any, _: Any, info: ValidationInfo) -> Path | Feed:
    """By hand, since pydantic would refuse a bad value once for each of the two forms."""
    if isinstance(given, str | Path):
        return beside_the_file(Path(given), info)
    try:
        return Feed.model_validate(given)
    except ValidationError:
        raise ValueError("must be a file's path, or {topic: TOPIC}") from None


Series = Annotated[Path | Feed, WrapValidator(_path_or_feed)]


class FileOptions(Section):
    """How to read the prices and the forecast, as by the options of `plan`."""

    timezone: str | None = None
    date_order: DateOrder | None = None
    column: str | None = None
    unit: str | None = None
    max_gap_hours: int = Field(default=ReadOptions.max_gap_hours, ge=0)
    forecast_tags: dict[str, str] | None = None
    forecast_units: dict[str, str] | None = None
    forecast_timezone: str | None = None

    @field_validator("timezone", "forecast_timezone")
    @classmethod
    def _is_a_zone(cls, name: str | None) -> str | None:
        if name is not None:
            parse_zone(name)
        return name


class Settings(Section):
    controller: File | None = None
    plant: File | None = None
    mode: Literal["advise", "control", "explore"] = "advise"
    learn: bool | None = None
    compare: float = Field(0, ge=0, le=0.5)
    prices: Series | None = None
    forecast: Series | None = None
    options: FileOptions = FileOptions()
    log: File
    page: File | None = None
    mqtt: Mqtt | None = None
    opcua: OpcUa | None = None
    read: Sensors
    write: Points = Field({})
    status: Address
    switch: Address | None = None
    heartbeat: Address | None = None
    clock: Address | None = None
    max_age_minutes: float | None = Field(None, gt=0)
    limits: dict[str, tuple[float, float]] = Field({})

    @model_validator(mode="after")
    def _discovery_brings_a_switch(self) -> Self:
        if self.has_discovery and self.switch is None:
            self.__dict__["switch"] = f"{self.status}/switch"
        return self

    @property
    def has_discovery(self) -> bool:
        return self.mqtt is not None and self.mqtt.discovery

    @property
    def has_own_switch(self) -> bool:
        """Whether the switch came with discovery, so that no one else keeps its state."""
        return self.has_discovery and "switch" not in self.model_fields_set

    @property
    def feeds(self) -> dict[str, Feed]:
        given = {"prices": self.prices, "forecast": self.forecast}
        return {key: each for key, each in given.items() if isinstance(each, Feed)}

    @property
    def echoed(self) -> list[str]:
        """The inputs that are read where the service writes them."""
        both = [name for name in self.write if name in self.read and self.mode != "advise"]
        return [name for name in both if self.read[name].place == self.write[name].place]

    @property
    def state(self) -> Path:
        """The folder for all that the service remembers besides the log."""
        return self.log.with_name(f"{self.log.name}.state")

    @property
    def server(self) -> Mqtt | OpcUa:
        server = self.mqtt or self.opcua
        assert server is not None
        return server

    @property
    def heard(self) -> list[str]:
        """The addresses that the service reads. The clock is first: a simulator sets it last."""
        addresses = [self.clock, self.switch, *(feed.topic for feed in self.feeds.values())]
        for point in self.read.values():
            addresses += [point.topic, point.availability]
        return list(dict.fromkeys(filter(None, addresses)))

    @property
    def written(self) -> list[str]:
        """The addresses that it may write."""
        addresses = [*(point.topic for point in self.write.values()), self.heartbeat, self.status]
        return list(dict.fromkeys(filter(None, addresses)))
