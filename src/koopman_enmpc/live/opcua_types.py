"""A payload as an OPC UA node of each type holds it."""

import math
from typing import Any

import numpy as np
from asyncua import ua

from koopman_enmpc.live.link import UNBOUNDED
from koopman_enmpc.live.payloads import number_in

Kind = ua.VariantType

_INTEGERS = {
    Kind.SByte: "int8",
    Kind.Byte: "uint8",
    Kind.Int16: "int16",
    Kind.UInt16: "uint16",
    Kind.Int32: "int32",
    Kind.UInt32: "uint32",
    Kind.Int64: "int64",
    Kind.UInt64: "uint64",
}
# A node of an abstract type takes several. These are tried before the one that it holds.
_ABSTRACT = {
    ua.ObjectIds.BaseDataType: Kind.Double,
    ua.ObjectIds.Number: Kind.Double,
    ua.ObjectIds.Integer: Kind.Int32,
    ua.ObjectIds.UInteger: Kind.UInt32,
    ua.ObjectIds.Enumeration: Kind.Int32,
}


def kinds_for(base_type: int, held: Kind | None, payload: str | float) -> list[Kind]:
    """The types in which to offer `payload` to a node that now holds a value of the type `held`."""
    if base_type not in _ABSTRACT:
        return [Kind(base_type)]
    is_text = base_type == ua.ObjectIds.BaseDataType and isinstance(payload, str)
    first = Kind.String if is_text else _ABSTRACT[base_type]
    return [first] if held in (None, Kind.Null, first) else [first, held]


def typed(payload: str | float, kind: Kind, bounds: tuple[float, float]) -> Any:
    """It raises `ValueError`, with a text that is to follow "it", if there is no such value."""
    if kind == Kind.String:
        return str(payload)
    number = number_in(payload)
    if math.isnan(number) or kind not in (Kind.Double, Kind.Float, Kind.Boolean, *_INTEGERS):
        wanted = "a String" if math.isnan(number) else "a number or a Boolean"
        raise ValueError(f"is of the type {kind.name}, and must be {wanted}")
    is_counter = isinstance(payload, int) and bounds == UNBOUNDED
    if kind == Kind.Double:
        return number
    if kind == Kind.Boolean:
        if bounds == UNBOUNDED:
            return bool(number % 2 if is_counter else number)
        return number > (bounds[0] + bounds[1]) / 2
    if kind == Kind.Float:
        single = np.float32(number)
        around = [single, *np.nextafter(single, np.array([-np.inf, np.inf], np.float32))]
        near: list[Any] = [float(value) for value in around]
    else:
        limits = np.iinfo(_INTEGERS[kind])
        if is_counter:
            return int(number) % (limits.max + 1)
        whole = round(number), math.floor(number), math.ceil(number)
        near = [value for value in whole if limits.min <= value <= limits.max]
    for value in near:
        if bounds[0] <= value <= bounds[1]:
            return value
    if kind == Kind.Float and math.isfinite(near[0]):  # The bounds pin it between two of them.
        return near[0]
    raise ValueError(f"is of the type {kind.name}, which cannot hold {number:g}. Check the `scale`")
