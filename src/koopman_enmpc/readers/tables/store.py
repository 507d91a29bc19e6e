"""Hold millions of cells in little memory, and find the few forms that they take."""

import copy
import sys
from array import array
from collections.abc import Iterable

import numpy as np
import pandas as pd

from koopman_enmpc.readers.cells import clean

_BLOCK_ROWS = 2000
_PRINTABLE = bytes(range(32, 127))
_ZEROS = bytes.maketrans(b"123456789", b"0" * 9)


class Cells:
    """Columns of cleaned text. A column is kept as a few long strings until it is asked for."""

    def __init__(self, columns: Iterable[int]) -> None:
        self._blocks: dict[int, list[str]] = {column: [] for column in columns}
        self._lines = array("q")
        self._pending: list[list[str]] = []

    def add(self, line: int, row: list[str]) -> int:
        """Take a raw row, and return the number of rows so far."""
        self._lines.append(line)
        self._pending.append(row)
        if len(self._pending) == _BLOCK_ROWS:
            self._pack()
        return len(self._lines)

    def __len__(self) -> int:
        return len(self._lines)

    def __getitem__(self, column: int) -> pd.Series:
        """The column's cells, by line number."""
        self._pack()
        cells = "\n".join(self._blocks[column]).split("\n") if self._lines else []
        return pd.Series(cells, np.array(self._lines), dtype=object)

    def only(self, columns: Iterable[int]) -> "Cells":
        self._pack()
        part = copy.copy(self)
        part._blocks = {column: self._blocks[column] for column in columns}
        return part

    def frame(self, lines: pd.Index | None = None) -> pd.DataFrame:
        """All columns at `lines`, or at every line."""
        index = pd.Index(np.array(self._lines)) if lines is None else lines
        columns = {c: list(map(sys.intern, self[c].loc[index].tolist())) for c in self._blocks}
        return pd.DataFrame(columns, index, dtype=object)

    def _pack(self) -> None:
        rows, self._pending = self._pending, []
        for column, blocks in self._blocks.items() if rows else ():
            cells = [row[column] for row in rows]
            text = "\n".join(cells)
            # Cleaning cell by cell is slow, and most blocks need none.
            has_spaces = " " in text and any(s in f"\n{text}\n" for s in ("  ", " \n", "\n "))
            others = text.encode(errors="replace").translate(None, _PRINTABLE)
            if has_spaces or not text.isascii() or len(others) >= len(cells):
                text = "\n".join(map(clean, cells))
            blocks.append(text)


def by_shape(cells: pd.Series, keep_leading_zero: bool = False) -> tuple[np.ndarray, list[str]]:
    """Group cells that differ only in their digits: each cell's group, and each group's first."""
    if cells.empty:
        return np.zeros(0, dtype=int), []
    text = ("\n" + "\n".join(cells.tolist())).encode(errors="replace")
    if keep_leading_zero:
        text = text.replace(b"\n0", b"\n\0").replace(b"\n-0", b"\n-\0")
    shapes = text.translate(_ZEROS).split(b"\n")[1:]
    numbers = {shape: number for number, shape in enumerate(dict.fromkeys(shapes))}
    codes = np.fromiter(map(numbers.__getitem__, shapes), int, len(shapes))
    # Groups are numbered as they appear, so each first cell raises the running maximum.
    firsts = np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1))
    return codes, cells.iloc[firsts].tolist()
