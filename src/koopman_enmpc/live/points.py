"""The places in the file for `run` where a signal is read or written."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, field_validator, model_validator

from koopman_enmpc.config.section import Section
from koopman_enmpc.readers.signed import PARTS, split_part

Address = Annotated[str, Field(min_length=1, max_length=1000)]
"""An MQTT topic, or an OPC UA node id."""


def _spelt_out(given: Any) -> Any:
    return given if isinstance(given, dict) else {"topic": given}


class Point(Section):
    """Where a variable is written."""

    topic: Address
    key: str | None = None
    """In a JSON payload, with dots between the keys of nested objects."""
    scale: float = Field(1, gt=0)
    """What a 1 at the address is in the variable's unit."""
    part: Literal["positive", "negative"] | None = None
    """Of a signed number. The address may begin with it, as a tag does."""
    payloads: list[str] | None = None
    """One for each of an input's levels, from the lowest."""

    @model_validator(mode="before")
    @classmethod
    def _takes_the_part_from_the_address(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        payloads = given.get("payloads")
        if isinstance(payloads, list) and any(isinstance(each, bool) for each in payloads):
            raise ValueError('YAML takes ON for true. Put the `payloads` in quotes: ["OFF", "ON"]')
        if isinstance(given.get("topic"), str):
            sign, address = split_part(given["topic"])
            if sign:
                return given | {"topic": address, "part": "positive" if sign > 0 else "negative"}
        return given

    @field_validator("payloads", mode="before")
    @classmethod
    def _numbers_are_text(cls, given: Any) -> Any:
        if not isinstance(given, list):
            return given
        return [str(each) if isinstance(each, int | float) else each for each in given]

    @property
    def sign(self) -> int:
        """Of its part, or 0 for the whole number."""
        return PARTS[self.part] if self.part else 0

    @property
    def place(self) -> tuple[str, str | None]:
        return self.topic, self.key


class Sensor(Point):
    """Where a variable is read."""

    max_age_minutes: float | None = Field(None, gt=0)
    availability: Address | None = None
    """It says whether the sensor is online."""


class Feed(Section):
    """A topic that holds what a file of prices or forecasts would."""

    topic: Address

    def __str__(self) -> str:
        return self.topic


Points = dict[str, Annotated[Point, BeforeValidator(_spelt_out)]]
Sensors = dict[str, Annotated[Sensor, BeforeValidator(_spelt_out)]]
