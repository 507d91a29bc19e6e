"""Find the columns of quality flags, and the values that they mark as bad."""

import re
from collections.abc import Collection, Sequence

import pandas as pd

from koopman_enmpc.readers.cells import is_missing, is_number, words
from koopman_enmpc.readers.logs.names import bare
from koopman_enmpc.readers.tables.table import Table

_NAME = re.compile(
    r"\b(data |opc |is )?(quality|qualitat|qualite|qual|q|qc|status|flags?|valid|validity|good|bad"
    r"|questionable)( ?(code|flag|detail))?\b"
)
_GOOD = re.compile(r"(good|ok|valid|gut)")
BAD = re.compile(
    r"(bad|uncertain|questionable|suspect|doubt|invalid|not ?(ok|good|valid|conn)|no ?data|stale"
    r"|comm? ?(fail|err|los)|timeout|offline|unreliable|error|fail|fault|nok"
    r"|schlecht|ungultig|unsicher)"
)
# A spreadsheet may save a long code as 2.15E+09, or as (2,144,272,384).
_GROUPED = re.compile(r"\(?-?[1-9]\d{0,2}([., ']\d{3}){2,}-?\)?|\(\d+\)|\d+-")
_CODE = re.compile(
    rf"-?\d{{1,20}}([.,]0+|[.,]\d+e\+?0?9)?|0x[\da-f]+|{_GROUPED.pattern}", re.IGNORECASE
)
_DA_GOOD = (192, 216)
_DA_NOT_GOOD = {4, 8, 12, 16, 20, 24, 28, 32, 64, 68, 80, 84, 88}
_TRUE = ("1", "true", "yes", "y")
_FALSE = ("0", "false", "no", "n")


def quality_columns(
    table: Table, value: int, among: Sequence[int], taken: Collection[int], whole_row: bool = False
) -> list[int]:
    """The flags of the column `value`: named after it, or next to it, or the row's only ones.

    `among` are the columns that share its times, and `taken` those known to hold values.
    """
    rests = {}
    for column in among:
        name = words(table.name(column))
        is_flow = re.fullmatch(r"q( \d+)?", name) and not whole_row  # Q is also heat, or a flow.
        if column not in taken and _NAME.search(name) and not is_flow:
            # Spreadsheets and pandas number repeated headers.
            rests[column] = re.sub(r"^\d+$", "", _NAME.sub("", name).replace(" ", ""))
    header = words(bare((table.headers[value] or [""])[0]))
    # AI101.PV has its flags in AI101.PV.Quality or in AI101.Quality.
    stems = [s.replace(" ", "") for s in (header, re.sub(r" (pv|value( y)?|wert)$", "", header))]
    named = [column for column, rest in rests.items() if rest and rest in stems]
    plain = [column for column, rest in rests.items() if not rest]
    values = [c for c in among if c in taken or (c not in rests and table.mostly(c, is_number))]
    # Flags that stand together, before or after all values, are those of the row.
    owners = {c: max((n for n in values if n < c), default=None) for c in plain}
    if whole_row or set(owners.values()) in ({None}, {max(values, default=None)}):
        return named + plain
    return named + [column for column in plain if owners[column] == value]


def flagged(table: Table, cells: pd.Series, column: int) -> pd.Series:
    """Whether each cell marks its value as bad."""
    name = words(table.name(column))
    flags = {cell: words(cell) for cell in cells.unique() if not is_missing(cell)}
    is_quality = "qual" in name
    is_yes_or_no = is_quality and set(flags.values()) <= {*_TRUE, *_FALSE} - {"0", "1"}
    if is_yes_or_no or re.search(r"\b(valid|validity|good|bad|questionable)\b", name):
        marks = _TRUE if re.search("bad|questionable", name) else _FALSE
        bad = [cell for cell, flag in flags.items() if flag in marks or BAD.match(flag)]
    elif all(_CODE.fullmatch(cell) for cell in flags):
        bad = _bad_codes(table, column, {cell: _code(cell) for cell in flags})
    else:
        # Beside "Good", any other quality is not; but a status may also be "Auto" or "Running".
        strict = is_quality and any(map(_GOOD.match, flags.values()))
        bad = [
            c for c, flag in flags.items() if BAD.match(flag) or (strict and not _GOOD.match(flag))
        ]
    return cells.isin(bad)


def _code(cell: str) -> int:
    """Databases store OPC's codes as signed integers, of 32 bits or of 8."""
    if _GROUPED.fullmatch(cell):
        cell = "-" * ("-" in cell or "(" in cell) + re.sub(r"\D", "", cell)
    code = int(cell, 16) if "x" in cell.lower() else int(float(cell.replace(",", ".")))
    return code % (1 << 32) if code <= -(1 << 30) else 192 if code == -64 else code


def _bad_codes(table: Table, column: int, codes: dict[str, int]) -> list[str]:
    """OPC DA sets the top two of 8 bits if a value is good, and OPC UA one of 32 if it is not."""
    name, seen = table.name(column), set(codes.values())
    # In a long table, the other tags' rows show the kind of code as well.
    sampled = {_code(cell) for cell in table.values(column) if _CODE.fullmatch(cell)}
    if len(seen) <= 16 and any(0 < c < 1 << 30 and c & 255 in _DA_GOOD for c in seen | sampled):
        return [cell for cell, code in codes.items() if code & 192 != 192]
    if bad := [cell for cell, code in codes.items() if 1 << 30 <= code < 1 << 32]:
        return bad
    if "status" in words(name):  # Its numbers may as well be modes of operation.
        return []
    if seen - {0} and seen - {0} <= _DA_NOT_GOOD:
        return [cell for cell, code in codes.items() if code]
    if 1 < len(seen) <= 8:
        table.warnings.append(
            f"The codes in '{name}' ({', '.join(sorted(codes))}) are not those of OPC, so no value "
            "was left out for them. Write the bad ones as 'Bad'."
        )
    return []
