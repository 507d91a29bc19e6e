"""The file that `run` and `simulate` read. docs/live.md describes each key."""

import os
from ipaddress import ip_address
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from urllib.parse import urlsplit

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    ValidationInfo,
    field_validator,
    model_validator,
)

from koopman_enmpc.config.section import Section
from koopman_enmpc.errors import InputError
from koopman_enmpc.readers.tables.options import DateOrder, ReadOptions, parse_zone


def _beside_the_file(path: Path, info: ValidationInfo) -> Path:
    if "\0" in str(path):
        raise ValueError("is no path")
    return (info.context or Path()) / path.expanduser()


File = Annotated[Path, AfterValidator(_beside_the_file)]
Address = Annotated[str, Field(min_length=1, max_length=1000)]
"""An MQTT topic, or an OPC UA node id."""


class Point(Section):
    """Where a variable is read or written."""

    topic: Address
    key: str | None = None
    """In a JSON payload, with dots between the keys of nested objects."""


Points = dict[
    str, Annotated[Point, BeforeValidator(lambda v: v if isinstance(v, dict) else {"topic": v})]
]


class Server(Section):
    """What both kinds of link share."""

    username: str | None = None
    password_env: str | None = None
    password_file: File | None = None
    cert_file: File | None = None
    key_file: File | None = None

    @model_validator(mode="before")
    @classmethod
    def _holds_no_secret(cls, given: Any) -> Any:
        # The usual message would show the value that it refuses.
        if not isinstance(given, dict):
            raise ValueError("must be a block of `key: value` lines")
        is_misplaced = any(
            str(key).startswith("pass")
            and not (key in cls.model_fields and isinstance(value, str | None))
            for key, value in given.items()
        )
        if is_misplaced or any("@" in str(given.get(key)) for key in ("host", "url")):
            raise ValueError(
                "must not hold a password. Give a `username`, and name an environment variable "
                "in `password_env` or a file in `password_file`"
            )
        return given

    @model_validator(mode="after")
    def _comes_in_pairs(self) -> Self:
        if self.password_env and self.password_file:
            raise ValueError("has both `password_env` and `password_file`. Keep one")
        if self.has_password and not self.username:
            raise ValueError("has a password, and so needs a `username`")
        if (self.cert_file is None) != (self.key_file is None):
            raise ValueError("needs both `cert_file` and `key_file`, or neither")
        return self

    @property
    def has_password(self) -> bool:
        return bool(self.password_env or self.password_file)

    def password(self) -> str | None:
        """An error repeats neither key's value, which may be the password by mistake."""
        if self.password_env:
            if self.password_env not in os.environ:
                raise InputError("The variable that `password_env` names is not set. Set it.")
            return os.environ[self.password_env]
        if self.password_file is None:
            return None
        try:
            return self.password_file.read_text("utf-8-sig").rstrip("\r\n")
        except (OSError, UnicodeError):
            raise InputError("The `password_file` cannot be read as text. Check it.") from None


class Mqtt(Server):
    host: str = Field("127.0.0.1", pattern=r"^[\w.:%-]+$")
    port: int | None = Field(None, ge=1, le=65535)
    tls: bool = False
    ca_file: File | None = None

    @property
    def is_encrypted(self) -> bool:
        return bool(self.tls or self.ca_file or self.cert_file)


class OpcUa(Server):
    url: str
    server_cert_file: File | None = None

    @field_validator("url")
    @classmethod
    def _is_an_endpoint(cls, url: str) -> str:
        parts = urlsplit(url)
        if parts.scheme != "opc.tcp" or not parts.hostname or not parts.port:
            raise ValueError("must have the form opc.tcp://HOST:PORT")
        return url

    @model_validator(mode="after")
    def _knows_its_server(self) -> Self:
        if (self.cert_file is None) != (self.server_cert_file is None):
            raise ValueError("needs `cert_file`, `key_file` and `server_cert_file` to encrypt")
        return self

    @property
    def host(self) -> str:
        return str(urlsplit(self.url).hostname)

    @property
    def is_encrypted(self) -> bool:
        return self.cert_file is not None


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
    compare: float = Field(0, ge=0, lt=1)
    prices: File | None = None
    forecast: File | None = None
    options: FileOptions = FileOptions()
    log: File
    page: File | None = None
    mqtt: Mqtt | None = None
    opcua: OpcUa | None = None
    read: Points
    write: Points = Field({})
    status: Address
    switch: Address | None = None
    heartbeat: Address | None = None
    clock: Address | None = None
    max_age_minutes: float | None = Field(None, gt=0)
    limits: dict[str, tuple[float, float]] = Field({})

    @property
    def server(self) -> Mqtt | OpcUa:
        server = self.mqtt or self.opcua
        assert server is not None
        return server

    @property
    def heard(self) -> list[str]:
        """The addresses that the service reads. The clock is first: a simulator sets it last."""
        addresses = [self.clock, self.switch, *(point.topic for point in self.read.values())]
        return list(dict.fromkeys(filter(None, addresses)))

    @property
    def written(self) -> list[str]:
        """The addresses that it may write."""
        addresses = [*(point.topic for point in self.write.values()), self.heartbeat, self.status]
        return list(dict.fromkeys(filter(None, addresses)))


def is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
