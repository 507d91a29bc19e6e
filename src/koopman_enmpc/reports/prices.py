"""Draw a price series, to check by eye that it was read correctly."""

from pathlib import Path

from matplotlib.dates import ConciseDateFormatter
from matplotlib.figure import Figure

from koopman_enmpc.readers.prices.series import Prices
from koopman_enmpc.reports.page import save_plot


def plot_prices(prices: Prices, path: Path) -> None:
    """Write the series and its mean day to `path`, in the format that its suffix names."""
    series = prices.series
    figure = Figure(figsize=(10, 3.5), layout="constrained")
    whole, day = figure.subplots(1, 2, width_ratios=[3, 1])
    whole.plot(series.index, series, drawstyle="steps-post", linewidth=0.7)
    whole.xaxis.set_major_formatter(ConciseDateFormatter(whole.xaxis.get_major_locator()))
    whole.set(xlabel="Time (UTC)", ylabel="Price per MWh")
    whole.set_title(prices.column, parse_math=False)
    by_hour = series.groupby(lambda time: time.hour)
    means = by_hour.mean()
    day.fill_between(means.index, by_hour.quantile(0.1), by_hour.quantile(0.9), alpha=0.2)
    day.plot(means)
    day.set(xlabel="Hour (UTC)", xticks=range(0, 24, 6), title="Mean day, 10% to 90%")
    save_plot(figure, path)
