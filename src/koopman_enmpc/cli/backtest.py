"""The `backtest` command."""

from contextlib import ExitStack
from functools import cache
from pathlib import Path
from typing import Annotated

import typer
from tqdm import tqdm

from koopman_enmpc.cli.options import (
    FORECASTS,
    PRICES,
    ForecastOption,
    JsonOption,
    ReportOption,
    reads,
)
from koopman_enmpc.cli.output import check_report, print_result, say
from koopman_enmpc.readers.tables.options import DEFAULT_OPTIONS, ReadOptions


@reads(PRICES | FORECASTS)
def backtest(
    file: Annotated[Path, typer.Argument(metavar="CONTROLLER", help="From `fit` or `train`.")],
    prices: Annotated[Path, typer.Option(metavar="FILE", help="Past day-ahead prices.")],
    plant_name: Annotated[
        str | None,
        typer.Option(
            "--plant", metavar="FILE", help="A plant file with `dynamics`, to run on its simulator."
        ),
    ] = None,
    forecast: ForecastOption = None,
    first: Annotated[
        str | None, typer.Option("--from", metavar="DAY", help="The first day, such as 2024-01-01.")
    ] = None,
    last: Annotated[str | None, typer.Option("--to", metavar="DAY", help="The last day.")] = None,
    published: Annotated[
        str,
        typer.Option(metavar="HH:MM", help="The local time at which the next day's prices appear."),
    ] = "13:00",
    zone: Annotated[
        str | None,
        typer.Option(
            "--market-zone",
            metavar="ZONE",
            help="The market's local time. By default --timezone, or the price file's.",
        ),
    ] = None,
    report: ReportOption = None,
    as_json: JsonOption = False,
    options: ReadOptions = DEFAULT_OPTIONS,
) -> None:
    """Run a controller over past prices, beside price-blind and steady operation."""
    from koopman_enmpc.operation import backtesting

    check_report(report, [file, prices, forecast, Path(plant_name or file)])
    with ExitStack() as stack:
        # The bar comes with the first step, below the readers' notes.
        bar = cache(
            lambda steps: stack.enter_context(
                tqdm(desc="backtest", total=steps, unit=" steps", leave=False, mininterval=1)
            )
        )
        result = backtesting.backtest(
            file,
            prices,
            plant_name,
            forecast,
            first=first,
            last=last,
            published=published,
            market_zone=zone,
            on_step=lambda steps: bar(steps).update(),
            **vars(options),
        )
    if report is not None:
        result.report(report)
        say(f"Wrote {report}")
    print_result(result, as_json)
