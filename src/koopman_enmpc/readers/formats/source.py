"""What every format is read into, and the limits of size."""

import io
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO, Literal

from koopman_enmpc.errors import InputError

MAX_TEXT_MB = 500
MAX_DOCUMENT_MB = 50
MAX_WORKBOOK_MB = 200
"""Unpacked. JSON, XML and workbooks are held in memory whole, unlike text."""
MAX_ROWS = 3_000_000

Row = tuple[int, list[str]]
"""A line number and its cells."""
Fact = tuple[str, str]
"""A key and its value, which a file states outside its table, such as a zone or a unit."""


@dataclass(frozen=True)
class Source:
    rows: Callable[[], Iterable[Row]]
    place: Callable[[int], str] = "line {}".format
    """Names a row as the file's format does."""
    delimiter: str = ""
    names: list[str] | None = None
    """The column names, where the format marks them as such."""
    preamble: list[str] = field(default_factory=list)
    facts: list[Fact] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    sheet: str = ""
    """The table's name in its workbook or document."""
    further: list["Source"] = field(default_factory=list)
    """The shorter tables of the same document."""


@dataclass(frozen=True)
class Payload:
    """A file's bytes in memory, such as a message's. Errors call it by its `name`."""

    name: str
    content: bytes

    def __str__(self) -> str:
        return self.name

    def open(self, mode: Literal["rb"]) -> BinaryIO:
        return io.BytesIO(self.content)


File = Path | Payload


def check_size(path: File, size: int, limit_mb: int, kind: str) -> None:
    if size > limit_mb * 1e6:
        raise InputError(
            f"{path} holds {size / 1e6:,.0f} MB, and the limit for {kind} is {limit_mb} MB. "
            "Save only the columns and years that you need, as CSV."
        )
