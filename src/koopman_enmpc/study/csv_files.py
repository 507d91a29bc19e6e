"""The stored form of every result table."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

from koopman_enmpc.errors import InputError
from koopman_enmpc.files import escaped, unescaped, write_text

# Users choose these names, and one such as `007` or `NA` must stay the text that it is.
_NAMES = {"variant": str, "variable": str}


def write_table(path: Path, table: pd.DataFrame) -> None:
    table = _with_names(table, escaped)
    write_text(path, table.to_csv(index=False, float_format="%.8g", lineterminator="\n"))


def read_table(path: Path) -> pd.DataFrame:
    """Read a table in which an empty cell, and nothing else, is NaN."""
    try:
        table = pd.read_csv(path, dtype=_NAMES, keep_default_na=False, na_values=[""])
    except (OSError, ValueError) as error:
        raise InputError(
            f"{path} is missing or damaged. Restore it, or delete it and run the study again."
        ) from error
    return _with_names(table, unescaped)


def _with_names(table: pd.DataFrame, written: Callable[[str], str]) -> pd.DataFrame:
    """With the headers and the cells that hold users' names `written` so."""

    def cell(value: Any) -> Any:
        return written(value) if isinstance(value, str) else value

    columns = table.columns.intersection([*_NAMES, "plant"])
    return table.assign(**{name: table[name].map(cell) for name in columns}).rename(columns=cell)
