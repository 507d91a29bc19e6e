"""The `prices` command."""

from pathlib import Path
from typing import Annotated

import typer

from koopman_enmpc.cli.options import PRICES, PlotOption, reads
from koopman_enmpc.cli.output import check_plot, say
from koopman_enmpc.readers.tables.options import DEFAULT_OPTIONS, ReadOptions


@reads(PRICES)
def prices(
    file: Annotated[Path, typer.Argument(help="Prices as CSV, TSV, xlsx, JSON or ENTSO-E XML.")],
    step: Annotated[
        int, typer.Option(metavar="MINUTES", help="The step to print: a divisor of 60, from 5 up.")
    ] = 60,
    plot: PlotOption = None,
    options: ReadOptions = DEFAULT_OPTIONS,
) -> None:
    """Print a price file as utc_timestamp,price, with a summary on standard error."""
    from koopman_enmpc.readers.prices.reader import read_prices
    from koopman_enmpc.readers.prices.series import summary, to_csv

    check_plot(plot, [file])
    result = read_prices(file, options, step_minutes=step)
    if plot is not None:
        from koopman_enmpc.reports.prices import plot_prices

        plot_prices(result, plot)
    typer.echo(to_csv(result.series), nl=False)
    typer.echo(summary(result, step), err=True)
    for warning in result.warnings:
        say(f"Warning: {warning}")
