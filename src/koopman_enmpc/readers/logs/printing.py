"""Episodes as text: a table that reads back as a log, and a summary."""

from collections.abc import Mapping, Sequence

import pandas as pd

from koopman_enmpc.files import escaped

_MAX_LISTED = 10


def to_csv(episodes: Sequence[pd.DataFrame]) -> str:
    """Write `time` and a column per variable, episode after episode. Unknown values are empty."""
    rows = pd.concat([episode.set_axis(_times(episode.index)) for episode in episodes])
    rows = rows.rename(columns=escaped)
    return rows.to_csv(index_label="time", float_format="%.12g", lineterminator="\n")


def summary(episodes: Sequence[pd.DataFrame], step_minutes: int, units: Mapping[str, str]) -> str:
    """How many steps there are, when, and the range of each variable in its unit."""
    steps = sum(len(episode) - 1 for episode in episodes)
    rows = pd.concat(episodes, ignore_index=True)
    lines = [("steps", f"{steps:,} of {step_minutes} minutes, in {len(episodes):,} episode(s)")]
    for episode in episodes[:_MAX_LISTED]:
        first, last = _times(episode.index[[0, -1]])
        lines.append(("episode", f"{first} to {last}, {len(episode) - 1:,} step(s)"))
    if episodes[_MAX_LISTED:]:
        lines.append(("episode", f"and {len(episodes) - _MAX_LISTED:,} more"))
    for name in rows.columns:
        column = rows[name]
        text = f"mean {column.mean():.4g}, range {column.min():.4g} to {column.max():.4g}"
        lines.append((name, f"{text} {units.get(name, '')}".rstrip()))
    width = 2 + max(len(key) for key, _ in lines)
    return "\n".join(f"{key + ':':{width}}{text}" for key, text in lines)


def _times(index: pd.Index) -> list[str]:
    if not isinstance(index, pd.DatetimeIndex):
        return [f"{hours:.10g}" for hours in index]
    return list(index.strftime("%Y-%m-%dT%H:%M:%S" + "Z" * (index.tz is not None)))
