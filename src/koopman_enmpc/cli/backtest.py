"""The `backtest` command."""

import json
import warnings
from datetime import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from tqdm import tqdm

from koopman_enmpc.cli.fit import JsonOption, ReportOption, check_report
from koopman_enmpc.cli.output import collected_warnings, say, table
from koopman_enmpc.cli.plan import ForecastOption
from koopman_enmpc.cli.prices import (
    ColumnOption,
    DateOrderOption,
    MaxGapOption,
    TimezoneOption,
    UnitOption,
)
from koopman_enmpc.errors import InputError

if TYPE_CHECKING:
    from koopman_enmpc.operation.backtest import Backtest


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
    column: ColumnOption = None,
    timezone: TimezoneOption = None,
    date_order: DateOrderOption = None,
    max_gap_hours: MaxGapOption = 3,
    unit: UnitOption = None,
) -> None:
    """Run a controller over past prices, beside price-blind and steady operation."""
    import pandas as pd

    from koopman_enmpc.control.stored import load_controller
    from koopman_enmpc.operation import past
    from koopman_enmpc.operation.backtest import backtest as run
    from koopman_enmpc.operation.series import read_forecast, read_market
    from koopman_enmpc.operation.wording import backtest_doubts
    from koopman_enmpc.simulation.scenario import scenario_of

    controller, appear = load_controller(file), _time_of_day(published)
    check_report(report, filter(None, [file, prices, forecast, Path(plant_name or file)]))
    with collected_warnings() as doubts:
        plant = past.plant_for(controller, plant_name)
        simulated = plant if plant.dynamics else None
        market = read_market(prices, plant, say, column, timezone, date_order, max_gap_hours, unit)
        local = market.series.tz_convert(past.market_zone(zone or timezone, market.zone))
        known, steps = past.period_of(local, first, last, prices)
        if forecast is None:
            given = scenario_of(plant, pd.DatetimeIndex(known.index))
        else:
            given = read_forecast(forecast, plant, say, timezone, date_order)
        series = past.with_disturbances(known, steps, plant, given, forecast)
        with tqdm(total=steps, desc="backtest", unit=" steps", leave=False, mininterval=1) as bar:
            result = run(controller, simulated, series, steps, appear, bar.update)
        for text in backtest_doubts(result, controller):
            warnings.warn(text, stacklevel=1)
    if report is not None:
        from koopman_enmpc.figures.handout import write_backtest_report

        write_backtest_report(report, result, doubts)
        say(f"Wrote {report}")
    typer.echo(
        json.dumps(result.as_data() | {"warnings": doubts}, indent=2)
        if as_json
        else _as_text(result)
    )


def _time_of_day(text: str) -> time:
    try:
        return time.fromisoformat(text.strip().zfill(5)).replace(tzinfo=None)
    except ValueError:
        raise InputError(
            f"--published: '{text}' is not a time of day. Write it as 13:00."
        ) from None


def _as_text(result: "Backtest") -> str:
    from koopman_enmpc.operation.wording import backtest_sentences, month_rows

    head, *rest = backtest_sentences(result)
    return "\n\n".join([head, table(month_rows(result), left=2), "\n".join(rest)])
