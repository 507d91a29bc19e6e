"""The file that `run` and `simulate` read. docs/live.md and docs/links.md describe its keys."""

import codecs
import os
from ipaddress import ip_address
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from urllib.parse import urlsplit

from pydantic import (
    AfterValidator,
    Field,
    ValidationError,
    ValidationInfo,
    WrapValidator,
    field_validator,
    model_validator,
)

from koopman_enmpc.config.section import Section
from koopman_enmpc.errors import InputError
from koopman_enmpc.live.points import Address, Feed, Points, Sensors
from koopman_enmpc.readers.tables.options import DateOrder, ReadOptions, parse_zone

# MQTT's limit.
_MAX_PASSWORD_BYTES = 2**16


def _beside_the_file(path: Path, info: ValidationInfo) -> Path:
    if "\0" in str(path):
        raise ValueError("is no path")
    return (info.context or Path()) / path.expanduser()


File = Annotated[Path, AfterValidator(_beside_the_file)]


def _path_or_feed(given: Any, _: Any, info: ValidationInfo) -> Path | Feed:
    """By hand, since pydantic would refuse a bad value once for each of the two forms."""
    if isinstance(given, str | Path):
        return _beside_the_file(Path(given), info)
    try:
        return Feed.model_validate(given)
    except ValidationError:
        raise ValueError("must be a file's path, or {topic: TOPIC}") from None


Series = Annotated[Path | Feed, WrapValidator(_path_or_feed)]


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
        if not self.has_password:
            return None
        key = "password_env" if self.password_env else "password_file"
        if self.password_env and self.password_env not in os.environ:
            raise InputError("The variable that `password_env` names is not set. Set it.")
        try:
            if self.password_file:
                with self.password_file.open("rb") as file:
                    content = file.read(2 * _MAX_PASSWORD_BYTES)
                is_wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
                password = content.decode("utf-16" if is_wide else "utf-8-sig").rstrip("\r\n")
            else:
                password = os.environ[str(self.password_env)]
            if len(password.encode()) < _MAX_PASSWORD_BYTES and "\0" not in password:
                return password
        except OSError as error:
            raise InputError(f"The `{key}` cannot be read: {error.strerror}. Check it.") from None
        except UnicodeError:
            pass
        raise InputError(f"What `{key}` names is not a password in UTF-8. Save it as that, alone.")


class Mqtt(Server):
    host: str = Field("127.0.0.1", pattern=r"^[\w.:%-]+$")
    port: int | None = Field(None, ge=1, le=65535)
    tls: bool = False
    ca_file: File | None = None
    discovery: bool = False

    @property
    def is_encrypted(self) -> bool:
        return bool(self.tls or self.ca_file or self.cert_file)


class OpcUa(Server):
    url: str
    server_cert_file: File | None = None
    max_status_bytes: int = Field(254, ge=120)
    """A PLC's String holds no more."""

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


def is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
