"""A pandas DataFrame or Series as the rows of a file, so that the same rules hold for it."""

import csv
import io
from os import PathLike

import pandas as pd

from koopman_enmpc.readers.formats.source import Payload, Source

Tabular = str | PathLike[str] | Payload | pd.DataFrame | pd.Series
"""A file's path, or its content."""


def name_of(given: Tabular) -> str:
    """For messages."""
    is_pandas = isinstance(given, pd.DataFrame | pd.Series)
    return f"The {type(given).__name__}" if is_pandas else str(given)


def open_frame(given: pd.DataFrame | pd.Series) -> Source:
    frame = given
    if isinstance(frame, pd.Series):  # By pandas' custom, its times are the starts of intervals.
        frame = frame.to_frame(frame.name or "price").rename_axis("start time")
    only_counts = frame.index.name is None and pd.api.types.is_integer_dtype(frame.index)
    text = frame.to_csv(index=not only_counts, index_label=str(frame.index.name or "time"))
    names, *rows = csv.reader(io.StringIO(text))
    return Source(lambda: enumerate(rows, start=1), "row {}".format, ",", names)
