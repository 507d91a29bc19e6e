"""Draw a price series, to check by eye that it was read correctly."""

from pathlib import Path

import seaborn as sns
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from koopman_enmpc.errors import InputError
from koopman_enmpc.files import atomic_path
from koopman_enmpc.prices.series import Prices


def plot_prices(prices: Prices, path: Path) -> None:
    """Write the series and its mean day to `path`, in the format that its suffix names."""
    if path.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError(f"--plot: {path} must end in .png, .pdf or .svg.")
    series = prices.series
    with sns.axes_style("whitegrid"):
        figure = Figure(figsize=(10, 3.5), layout="constrained")
        whole, day = figure.subplots(1, 2, width_ratios=[3, 1])
        colour = sns.color_palette("colorblind")[0]
        # Seaborn would draw the line across gaps.
        whole.plot(series.index, series, drawstyle="steps-post", linewidth=0.7, color=colour)
        whole.xaxis.set_major_formatter(ConciseDateFormatter(AutoDateLocator()))
        whole.set(xlabel="Time (UTC)", ylabel="Price per MWh")
        whole.set_title(prices.column, parse_math=False)
        sns.lineplot(x=series.index.hour, y=series, errorbar=("pi", 80), color=colour, ax=day)
        day.set(xlabel="Hour (UTC)", ylabel="", xticks=range(0, 24, 6))
        day.set_title("Mean day, 10% to 90%")
        try:
            with atomic_path(path) as scratch:
                figure.savefig(scratch, dpi=150)
        except OSError as error:
            raise InputError(f"--plot: {path} cannot be written: {error.strerror}.") from error
