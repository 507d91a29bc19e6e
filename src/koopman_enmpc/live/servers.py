"""The blocks `mqtt` and `opcua` of the file for `run`."""

import codecs
import os
from ipaddress import ip_address
from pathlib import Path
from typing import Annotated, Any, Self
from urllib.parse import urlsplit

from pydantic import (
    AfterValidator,
    Field,
    ValidationInfo,
    field_validator,
    model_validator,
)

from koopman_enmpc.config.section import Section
from koopman_enmpc.errors import InputError

# MQTT's limit.
_MAX_PASSWORD_BYTES = 2**16


def beside_the_file(path: Path, info: ValidationInfo) -> Path:
    if "\0" in str(path):
        raise ValueError("is no path")
    return (info.context or Path()) / path.expanduser()


File = Annotated[Path, AfterValidator(beside_the_file)]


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
    max_status_bytes: int | None = Field(None, ge=120)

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


def is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
