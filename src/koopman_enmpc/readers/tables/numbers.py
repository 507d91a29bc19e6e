"""Read a column of numbers, whichever decimal mark and thousands separator it uses."""

import math
import re

import pandas as pd

from koopman_enmpc.readers.tables.cells import NUMBER, is_date, is_missing
from koopman_enmpc.readers.tables.table import Table, first_line

_EITHER = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_OTHER = {".": ",", ",": "."}
_GROUPED = {
    mark: re.compile(rf"(\d*|[1-9]\d{{0,2}}([ '{other}]\d{{3}})+)([{mark}]\d*)?")
    for mark, other in _OTHER.items()
}


def read_numbers(table: Table, cells: pd.Series, column: int) -> tuple[pd.Series, set[str]]:
    """Return the numbers, NaN where missing, and the units that are written beside them."""

    def refuse(cell: str) -> Exception:
        return table.error(
            first_line(cells == cell),
            f"'{cell[:40]}' in '{table.name(column)}' is not a number. Correct it, or leave the "
            "cell empty.",
        )

    matches = {}
    for cell in cells.unique():
        if not is_missing(cell):
            if (match := NUMBER.fullmatch(cell)) is None:
                raise refuse(cell)
            matches[cell] = match
    marks = {cell: _own_mark(match) for cell, match in matches.items()}
    unclear = [cell for cell, match in matches.items() if _is_unclear(match)]
    if unclear:
        mark = _column_mark(table, marks, unclear)
        if mark is None:
            raise table.error(
                first_line(cells == unclear[0]),
                f"'{unclear[0]}' in '{table.name(column)}' could have a decimal mark or a "
                "thousands separator. Save the numbers with a decimal point and no separators.",
            )
        marks.update(dict.fromkeys(unclear, mark))

    values = {}
    for cell, match in matches.items():
        mark = marks[cell] or "."
        if not _GROUPED[mark].fullmatch(match["digits"]):
            raise refuse(cell)
        digits = re.sub(f"[ '{_OTHER[mark]}]", "", match["digits"]).replace(",", ".")
        value = float(digits + (match["exponent"] or ""))
        if not math.isfinite(value):
            raise refuse(cell)
        negative = match["open"] or match["inner"] or match["trailing"] or match["sign"] == "-"
        values[cell] = -value if negative else value
    units = {match["unit"] for match in matches.values() if match["unit"]}
    return cells.map(values).astype(float), units


def _is_unclear(match: re.Match[str]) -> bool:
    return not match["exponent"] and _EITHER.fullmatch(match["digits"]) is not None


def _own_mark(match: re.Match[str]) -> str | None:
    """The decimal mark, if this number alone shows it."""
    marks = re.findall("[.,]", match["digits"])
    if not marks or _is_unclear(match):
        return None
    return _OTHER[marks[-1]] if marks.count(marks[-1]) > 1 else marks[-1]


def _column_mark(table: Table, marks: dict[str, str | None], unclear: list[str]) -> str | None:
    """Settle numbers like 1,234 by the rest of the column, else by the rest of the file."""
    shown = set(marks.values()) - {None}
    if not shown:
        sample = (cell for _, row in table.sample for cell in row if not is_date(cell))
        shown = {_own_mark(match) for match in map(NUMBER.fullmatch, sample) if match} - {None}
    if shown:
        return shown.pop() if len(shown) == 1 else None
    used = {"," if "," in cell else "." for cell in unclear}
    delimiter = table.source.delimiter
    if used == {"."} and delimiter == ",":
        return "."
    # Whole numbers beside 1.234 suggest thousands; three decimals throughout do not.
    if len(used) == 1 and len(unclear) == len(marks) and delimiter != ",":
        mark = used.pop()
        table.notes.append(f"Every number has three digits after '{mark}'; read it as decimals.")
        return mark
    return None
