"""Where prices come from, and how they are split into training and test periods."""

from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from koopman_enmpc.config.section import Section
from koopman_enmpc.readers.prices.unit_names import parse_unit
from koopman_enmpc.readers.tables.options import DateOrder, parse_zone

OPSD_URL = (
    "https://data.open-power-system-data.org/time_series/2020-10-06/"
    "time_series_60min_singleindex.csv"
)
OPSD_SHA256 = "6a7f2bc571314cbf9c321cc03437691cd4be95c3a6f075e60ff99e8035c704c8"
OPSD_COLUMN = "AT_price_day_ahead"

Period = tuple[date, date]
"""The first and the last day, both included."""


class PriceSettings(Section):
    source: Literal["auto", "synthetic"] = "auto"
    file: str | None = None
    column: str | None = None
    timezone: str | None = None
    date_order: DateOrder | None = None
    unit: str | None = None
    max_gap_hours: int = Field(default=3, ge=0)

    allow_download: bool = True
    allow_synthetic: bool = True
    url: str = OPSD_URL
    sha256: str = OPSD_SHA256

    training_period: Period | None = None
    test_period: Period | None = None
    period_timezone: str = "Europe/Vienna"
    test_weeks: tuple[Annotated[int, Field(ge=0)], ...] | None = None

    @field_validator("timezone", "period_timezone")
    @classmethod
    def _zone_exists(cls, name: str | None) -> str | None:
        if name is not None:
            parse_zone(name)
        return name

    @field_validator("unit")
    @classmethod
    def _unit_is_known(cls, unit: str | None) -> str | None:
        if unit is not None:
            parse_unit(unit)
        return unit

    @field_validator("url")
    @classmethod
    def _url_is_http(cls, url: str) -> str:
        if not url.startswith(("http://", "https://")):
            raise ValueError("must start with http:// or https://; for a file, set prices.file")
        return url

    @field_validator("sha256")
    @classmethod
    def _checksum_is_hex(cls, checksum: str) -> str:
        if len(checksum) != 64 or checksum.lower().strip("0123456789abcdef"):
            raise ValueError("must be 64 hexadecimal digits")
        return checksum.lower()

    @field_validator("training_period", "test_period", mode="before")
    @classmethod
    def _period_is_two_days(cls, period: Any) -> Any:
        is_pair = isinstance(period, list | tuple) and len(period) == 2
        # Pydantic would take a bare number, such as a year, as epoch seconds.
        if period is not None and not (is_pair and all(isinstance(d, date | str) for d in period)):
            raise ValueError("must be a first and a last day, such as [2023-01-01, 2023-09-30]")
        return period

    @field_validator("training_period", "test_period")
    @classmethod
    def _period_runs_forward(cls, period: Period | None) -> Period | None:
        if period and period[1] < period[0]:
            raise ValueError(f"ends on {period[1]}, before it starts on {period[0]}")
        if period and not 1900 <= period[0].year <= period[1].year <= 2200:
            raise ValueError("must lie in the years 1900 to 2200")
        return period

    @field_validator("test_weeks")
    @classmethod
    def _weeks_are_distinct(cls, weeks: tuple[int, ...] | None) -> tuple[int, ...] | None:
        if weeks is not None and (not weeks or len(set(weeks)) < len(weeks)):
            raise ValueError("must list at least one week, and each week once")
        return weeks

    @model_validator(mode="after")
    def _periods_do_not_overlap(self) -> Self:
        training, test = self.training_period, self.test_period
        if training and test and training[0] <= test[1] and test[0] <= training[1]:
            raise ValueError(
                f"training_period ({training[0]} to {training[1]}) and test_period ({test[0]} to "
                f"{test[1]}) overlap. Both include their last day; let one end before the other"
            )
        return self
