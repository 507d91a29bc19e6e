"""How rows lie in time: their usual distance, and rows that repeat a time."""

import numpy as np
import pandas as pd

from koopman_enmpc.readers.tables.table import Origin, first_line
from koopman_enmpc.readers.times.stamps import DAY

_MAX_GAP_YEARS = 20


def usual_step(seconds: pd.Series | np.ndarray) -> float:
    """The median distance of distinct times, or an hour if there is only one."""
    # A stable sort is by far the quickest for what is nearly in order already.
    steps = np.diff(np.sort(seconds, kind="stable"))
    steps = np.sort(steps[steps > 0], kind="stable")
    return float(steps[(len(steps) - 1) // 2]) if len(steps) else 3600.0


def evenness(seconds: np.ndarray) -> float:
    """The share of the distances between rising times that are about the usual one."""
    usual = usual_step(seconds)
    return float(np.isclose(np.diff(seconds), usual, rtol=0.1).mean()) if len(seconds) > 1 else 1.0


def refuse_coarse(origin: Origin, seconds: pd.Series, way_out: str, slack: float = 0.0) -> None:
    step = usual_step(seconds)
    if step <= 3600 + slack:
        return
    days = step / DAY
    names = {"daily": (1, 1), "weekly": (7, 7), "monthly": (28, 31), "yearly": (365, 366)}
    name = next((name for name, (low, high) in names.items() if low <= days <= high), None)
    ordered = seconds.drop_duplicates().sort_values()
    raise origin.error(
        first_line(ordered.diff() == step),
        f"the rows are {name or f'{step / 3600:g} hours apart'}, which is coarser than hourly. "
        + way_out,
    )


def refuse_leaps(origin: Origin, seconds: pd.Series) -> None:
    """A mistyped year among rising times would make a grid of millions of empty steps."""
    if (jump := seconds.diff() > _MAX_GAP_YEARS * 365 * DAY).any():
        before = first_line(jump.shift(-1, fill_value=False))
        raise origin.error(
            first_line(jump),
            f"the time is over {_MAX_GAP_YEARS} years after that of {origin.place(before)}, with "
            "nothing between. Correct the wrong year.",
        )


def last_of_each(origin: Origin, seconds: pd.Series, values: pd.Series) -> pd.Index:
    """The lines to keep where a quick logger has written some times twice: the later ones.

    Times that all come twice for half an hour are of two loggers or a clock change, and all stay.
    But if times were only cut to the minute or second, the values go on, and do not take turns.
    """
    spans = np.diff(seconds)
    seconds = seconds if (spans > 0).sum() >= (spans < 0).sum() else seconds[::-1]
    differs = values.groupby(seconds).nunique() > 1
    times = differs.index.to_series()[differs].groupby((~differs).cumsum())
    is_lasting = ((times.max() - times.min() >= 1800) & (times.size() > 2)).any()
    moves = [rows.diff().abs().mean() for rows in (values, values.groupby(seconds).last())]
    is_cut = usual_step(seconds) <= 60 and (spans == 0).mean() > 0.3 and moves[0] < 1.25 * moves[1]
    if not differs.any() or (is_lasting and not is_cut):
        return values.index
    origin.notes.append(f"{differs.sum()} time(s) have rows that differ; took the later row.")
    return seconds.index[~seconds.duplicated(keep="last")]


def drop_repeats(
    origin: Origin, seconds: pd.Series, values: pd.Series, zone: str | None
) -> pd.Index:
    """Return the lines to keep, in order of time. Rows of one time must agree.

    `zone` is as `to_utc` words it.
    """
    if (np.diff(seconds) > 0).all():
        return seconds.index
    rows = pd.concat([seconds, values], axis=1, ignore_index=True).sort_index()
    distinct = rows.drop_duplicates()[0]
    if (clash := distinct.duplicated()).any():
        line = first_line(clash)
        other = first_line(distinct == distinct[line])
        way_out = "Delete the wrong rows."
        if zone is None or (zone.startswith("UTC") and zone.endswith("as given")):
            way_out += " If the clocks went back in that hour, give the local zone with --timezone."
        raise origin.error(
            line,
            f"this row repeats the time of {origin.place(other)} with a different value "
            f"({clash.sum()} conflicting duplicate(s) in all). {way_out}",
        )
    if repeats := len(rows) - len(distinct):
        origin.notes.append(f"Dropped {repeats} row(s) that repeat another exactly.")
    return distinct.sort_values().index
