"""What has come by topic, for a restart. By then the topic may hold less, or nothing of use."""

from contextlib import suppress
from pathlib import Path

import pandas as pd

from koopman_enmpc.files import read_json, write_json


class FeedCopy:
    """`how` says from where and how the series were read. A copy that differs in it is ignored."""

    def __init__(self, path: Path, how: str) -> None:
        self._path, self._how = path, how
        self._saved: pd.DataFrame | None = None

    def load(self) -> pd.DataFrame | None:
        with suppress(OSError, ValueError, TypeError, LookupError):
            if (kept := read_json(self._path))["how"] == self._how:
                times = pd.to_datetime(kept["times"], utc=True)
                self._saved = pd.DataFrame(kept["series"], times, dtype=float)
        return self._saved

    def save(self, series: pd.DataFrame | None, start: pd.Timestamp) -> None:
        """The steps from `start` on, if the `series` are new."""
        if series is None or series is self._saved or (rows := series.loc[start:]).empty:
            return
        times = [time.isoformat() for time in rows.index]
        values = rows.astype(object).where(rows.notna(), None).to_dict("list")
        with suppress(OSError, ValueError):  # The logbook warns of a full disk.
            write_json(self._path, {"how": self._how, "times": times, "series": values})
            self._saved = series
