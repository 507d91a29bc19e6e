"""The stored form of every result table."""

from pathlib import Path

import pandas as pd

from koopman_enmpc.errors import InputError
from koopman_enmpc.files import write_text

# Users choose these names, and one such as `007` or `NA` must stay the text that it is.
_NAMES = {"variant": str, "variable": str}


def write_table(path: Path, table: pd.DataFrame) -> None:
    write_text(path, table.to_csv(index=False, float_format="%.8g", lineterminator="\n"))


def read_table(path: Path) -> pd.DataFrame:
    """Read a table in which an empty cell, and nothing else, is NaN."""
    try:
        return pd.read_csv(path, dtype=_NAMES, keep_default_na=False, na_values=[""])
    except (OSError, ValueError) as error:
        raise InputError(
            f"{path} is missing or damaged. Restore it, or delete it and run the study again."
        ) from error
