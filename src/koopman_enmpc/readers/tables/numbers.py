"""Read a column of numbers, whichever decimal mark and thousands separator it uses."""

import math
import re

import numpy as np
import pandas as pd

from koopman_enmpc.readers.cells import NUMBER, is_date, is_missing
from koopman_enmpc.readers.tables.store import by_shape
from koopman_enmpc.readers.tables.table import Table, first_line

_EITHER = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_PLAIN = re.compile(r"-?[0-9]{1,30}([.,][0-9]+)?([eE][+-]?[0-9]{1,2})?")
# Text that starts like a number is rather a number with a fault in it.
_STATUS = re.compile(r"\D*$|(?![+-]?[.,]?\d).*[^\W\d]{2}|-?1[.,]#")
_OTHER = {".": ",", ",": "."}
_GROUPED = {
    mark: re.compile(rf"(\d*|[1-9]\d{{0,2}}([ '{other}]\d{{3}})+)([{mark}]\d*)?")
    for mark, other in _OTHER.items()
}


def read_numbers(
    table: Table, cells: pd.Series, column: int, words_allowed: bool = False
) -> tuple[pd.Series, pd.Series]:
    """Return the numbers, NaN where missing, and for the cells that name a unit, that unit.

    With `words_allowed`, a status such as `I/O Timeout` is missing too, and no error.
    """

    def refuse(cell: str) -> Exception:
        return table.error(
            first_line(cells == cell),
            f"'{cell[:40]}' in '{table.name(column)}' is not a number. Correct it, or leave the "
            "cell empty.",
        )

    matches = {}
    # Plain numbers of one shape have the same marks, so one of them can stand for all.
    codes, examples = by_shape(cells, keep_leading_zero=True)
    plain = np.array([_PLAIN.fullmatch(cell) is not None for cell in examples], dtype=bool)
    for cell in dict.fromkeys([*examples, *cells[~plain[codes]].unique()]):
        if match := NUMBER.fullmatch(cell):
            matches[cell] = match
        elif not is_missing(cell) and not (words_allowed and _STATUS.match(cell)):
            raise refuse(cell)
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

    def value(cell: str) -> float:
        if (match := matches.get(cell)) is None:
            return math.nan
        own = marks[cell] or "."
        if not _GROUPED[own].fullmatch(match["digits"]):
            raise refuse(cell)
        digits = re.sub(f"[ '{_OTHER[own]}]", "", match["digits"]).replace(",", ".")
        number = float(digits + (match["exponent"] or ""))
        if not math.isfinite(number):
            raise refuse(cell)
        negative = match["open"] or match["inner"] or match["trailing"] or match["sign"] == "-"
        return -number if negative else number

    values = np.empty(len(cells))
    texts, is_plain = cells.to_numpy(), plain[codes]
    # In 1,234 the comma may have turned out to separate thousands.
    grouped = [cell for cell in unclear if str(marks[cell]) not in cell]
    is_grouped = np.isin(np.array(examples, dtype=object), grouped)[codes]
    for rows, points, commas in ((~is_grouped, ".", "."), (is_grouped, "", "")):
        if (rows := rows & is_plain).any():
            text = "\n".join(texts[rows].tolist()).replace(".", points).replace(",", commas)
            values[rows] = np.fromiter(map(float, text.split("\n")), float)
    others = cells[~is_plain]
    values[~is_plain] = others.map({cell: value(cell) for cell in others.unique()})
    units = others.map({cell: match["unit"] for cell, match in matches.items() if match["unit"]})
    return pd.Series(values, cells.index), units.dropna().astype(object)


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
