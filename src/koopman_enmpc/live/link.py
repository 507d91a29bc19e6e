"""The one interface to a plant's signals."""

import math
from typing import Any, NamedTuple, Protocol

TIMEOUT_SECONDS = 5.0
# A command is sent again after this time, and a broker drops one that has waited for as long.
REPEAT_SECONDS = 20
UNBOUNDED = (-math.inf, math.inf)


class LinkError(Exception):
    """The other side is gone. The link must be opened anew."""


class Refused(LinkError):
    """The other side has not taken a value. The link stays open."""


class Reading(NamedTuple):
    payload: Any
    """Bytes, text or a number. None if there is a `fault`."""
    stamp: float
    """When it was last renewed, in Unix seconds on this computer's clock."""
    is_retained: bool = False
    """Whether a broker had kept it. The stamp then tells only when it arrived."""
    fault: str | None = None
    """What is wrong with the address, to follow it in a sentence."""


class Link(Protocol):
    """It is made with the addresses that it reads. All but `close` raise `LinkError`."""

    def open(self) -> None: ...

    def read(self, wait: float) -> dict[str, Reading]:
        """After `wait` seconds, the latest reading of each address that has one."""

    def write(
        self, address: str, payload: str | float, bounds: tuple[float, float] = UNBOUNDED
    ) -> None:
        """Return once the other side has it. Rounding must not take a number out of `bounds`.

        A whole number without bounds is a counter, which may wrap around.
        """

    def close(self) -> None: ...
