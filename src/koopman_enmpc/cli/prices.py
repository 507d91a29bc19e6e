"""The `prices` command, and the options of every command that reads a price file."""

from pathlib import Path
from typing import Annotated

import typer

from koopman_enmpc.cli.output import check_writable, say
from koopman_enmpc.errors import InputError
from koopman_enmpc.readers.tables.options import DateOrder

ColumnOption = Annotated[
    str | None,
    typer.Option(
        "--column", metavar="NAME", help="A part of the name of the price column or area."
    ),
]
TimezoneOption = Annotated[
    str | None,
    typer.Option(
        "--timezone",
        metavar="ZONE",
        help="The zone of times for which the file states none, such as Europe/Vienna or UTC.",
    ),
]
DateOrderOption = Annotated[
    DateOrder | None, typer.Option("--date-order", help="How to read dates such as 01/02/2024.")
]
UnitOption = Annotated[
    str | None,
    typer.Option(
        "--unit",
        metavar="UNIT",
        help="The unit of the file's prices, such as EUR/kWh or p/kWh. It overrides the file's.",
    ),
]
MaxGapOption = Annotated[
    int, typer.Option("--max-gap-hours", min=0, help="Interpolate price gaps up to this length.")
]
PlotOption = Annotated[
    Path | None,
    typer.Option("--plot", metavar="FILE", help="Also draw what is printed: PNG, PDF or SVG."),
]


def check_plot(plot: Path | None, inputs: list[Path]) -> None:
    """Refuse a plot that cannot be written, before any file is read."""
    if plot is not None:
        if plot.suffix.lower() not in (".png", ".pdf", ".svg"):
            raise InputError(f"--plot: {plot} must end in .png, .pdf or .svg.")
        check_writable("--plot", plot, inputs)


def prices(
    file: Annotated[Path, typer.Argument(help="Prices as CSV, TSV, xlsx, JSON or ENTSO-E XML.")],
    column: ColumnOption = None,
    timezone: TimezoneOption = None,
    date_order: DateOrderOption = None,
    max_gap_hours: MaxGapOption = 3,
    unit: UnitOption = None,
    step: Annotated[
        int, typer.Option(metavar="MINUTES", help="The step to print: a divisor of 60, from 5 up.")
    ] = 60,
    plot: PlotOption = None,
) -> None:
    """Print a price file as utc_timestamp,price, with a summary on standard error."""
    from koopman_enmpc.readers.prices.reader import read_prices
    from koopman_enmpc.readers.prices.series import summary, to_csv

    check_plot(plot, [file])
    result = read_prices(
        file, column, timezone, date_order, max_gap_hours, unit=unit, step_minutes=step
    )
    if plot is not None:
        from koopman_enmpc.figures.prices import plot_prices

        plot_prices(result, plot)
    typer.echo(to_csv(result.series), nl=False)
    typer.echo(summary(result, step), err=True)
    for warning in result.warnings:
        say(f"Warning: {warning}")
