"""Draw a log, to check by eye that it was read correctly."""

from collections.abc import Collection, Sequence
from pathlib import Path

import pandas as pd
from matplotlib.dates import ConciseDateFormatter
from matplotlib.figure import Figure

from koopman_enmpc.plants.variables import Variable
from koopman_enmpc.reports.page import save_plot


def plot_log(
    episodes: Sequence[pd.DataFrame],
    variables: Sequence[Variable],
    held: Collection[str],
    title: str,
    path: Path,
) -> None:
    """Write a panel for each variable to `path`. Those named in `held` are drawn as steps."""
    times = [episode.index for episode in episodes]
    kinds = {str(getattr(index, "tz", "count")) for index in times}
    label = {"UTC": "Time (UTC)", "None": "Time, as written", "count": "Time (h)"}[min(kinds)]
    starts = pd.Index([index[0] for index in times], dtype=object)
    if len(kinds) > 1 or starts.has_duplicates:
        # Logs with no common clock are laid end to end, an hour apart.
        label, end = "Hours, episode after episode", -1.0
        for number, index in enumerate(times):
            hour = pd.Timedelta(hours=1) if isinstance(index, pd.DatetimeIndex) else 1
            times[number] = (index - index[0]) / hour + end + 1
            end = times[number][-1]
    figure = Figure(figsize=(10, 0.9 + 1.3 * len(variables)), layout="constrained")
    panels = figure.subplots(len(variables), sharex=True, squeeze=False)[:, 0]
    for axes, variable in zip(panels, variables, strict=True):
        is_held = variable.name in held
        style = {"drawstyle": "steps-post", "color": "C0"} if is_held else {"color": "C2"}
        for index, episode in zip(times, episodes, strict=True):
            values = episode[variable.name]
            # The last row only ends the last step.
            values = values.shift().where(index == index[-1], values) if is_held else values
            axes.plot(index, values, linewidth=1, **style)
        for bound in (variable.lower, variable.upper):
            axes.axhline(bound, color="0.4", linestyle="--", linewidth=0.8, zorder=1)
        unit = f"\n({variable.unit})" if variable.unit else ""
        axes.set_ylabel(variable.name + unit, parse_math=False)
    if isinstance(times[0], pd.DatetimeIndex):
        axis = panels[-1].xaxis
        axis.set_major_formatter(ConciseDateFormatter(axis.get_major_locator()))
    panels[-1].set_xlabel(label)
    figure.align_ylabels()
    figure.suptitle(f"{title}. Dashed lines are bounds.", parse_math=False)
    save_plot(figure, path)
