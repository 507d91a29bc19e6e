"""The base of every block of settings."""

from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel, ConfigDict, ValidationInfo, field_validator


class Section(BaseModel):
    """Read-only settings that refuse unknown keys and numbers that are not finite."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @field_validator("*", mode="before")
    @classmethod
    def _booleans_are_not_numbers(cls, value: Any, info: ValidationInfo) -> Any:
        # Pydantic would take true and false as 1 and 0.
        entries = value if isinstance(value, list | tuple) else [value]
        expects_boolean = cls.model_fields[str(info.field_name)].annotation in (bool, bool | None)
        if not expects_boolean and any(isinstance(entry, bool) for entry in entries):
            raise ValueError("is not a true/false setting")
        return value


def merged(base: Mapping[str, Any], overlay: Mapping[str, Any]) -> dict[str, Any]:
    """Lay `overlay` over `base`. Blocks are merged key by key; lists are replaced whole.

    An empty block, as is left when its keys are commented out, changes nothing.
    """
    result = dict(base)
    for key, value in overlay.items():
        if isinstance(value, Mapping | None) and isinstance(result.get(key), Mapping):
            value = merged(result[key], value or {})
        result[key] = value
    return result
