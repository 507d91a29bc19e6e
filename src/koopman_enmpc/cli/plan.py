"""The `plan` command."""

from pathlib import Path
from typing import Annotated

import typer

from koopman_enmpc.cli.options import (
    FORECASTS,
    LOGS,
    PRICES,
    ForecastOption,
    JsonOption,
    PlotOption,
    reads,
)
from koopman_enmpc.cli.output import check_plot, print_result
from koopman_enmpc.errors import InputError
from koopman_enmpc.readers.tables.options import DEFAULT_OPTIONS, ReadOptions


@reads(PRICES | LOGS | FORECASTS)
def plan(
    file: Annotated[Path, typer.Argument(metavar="CONTROLLER", help="From `fit` or `train`.")],
    prices: Annotated[Path, typer.Option(metavar="FILE", help="Prices for the coming hours.")],
    state: Annotated[
        str | None,
        typer.Option(metavar="NAME=VALUE,...", help="Every measured state now, in its unit."),
    ] = None,
    log: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE", help="The recent log, in place of --state. Repeat it for each file."
        ),
    ] = None,
    storage: Annotated[
        float | None,
        typer.Option(metavar="HOURS", help="The product in stock, in hours of nominal production."),
    ] = None,
    applied: Annotated[
        str | None,
        typer.Option(metavar="NAME=VALUE,...", help="The last step's inputs, for `max_change`."),
    ] = None,
    forecast: ForecastOption = None,
    at: Annotated[
        str | None,
        typer.Option(
            metavar="TIME", help="The first step, such as 2024-03-18T06:00+01:00. By default now."
        ),
    ] = None,
    as_json: JsonOption = False,
    plot: PlotOption = None,
    options: ReadOptions = DEFAULT_OPTIONS,
) -> None:
    """Print the next inputs, and the planned steps with their predicted states and cost."""
    from koopman_enmpc.control.stored import load_controller
    from koopman_enmpc.operation.planning import plan_from_files

    if (state is None) == (log is None):
        raise InputError(
            "Give either --state, with the measured states now, or --log, with the recent log."
        )
    check_plot(plot, [file, prices, forecast, *(log or [])])
    result = plan_from_files(
        load_controller(file),
        prices,
        state=_parse_values("--state", state or ""),
        log=log,
        storage=storage,
        applied=None if applied is None else _parse_values("--applied", applied),
        forecast=forecast,
        at=at,
        options=options,
    )
    if plot is not None:
        from koopman_enmpc.reports.plan import plot_plan

        plot_plan(result.plant, result.plan, result.times, result.levels, result.forecast, plot)
    hands_over = result.plan.status == "hand_over"
    if as_json or not hands_over:
        print_result(result, as_json)
    if hands_over:
        raise InputError(result.plan.warnings[0])


def _parse_values(option: str, text: str) -> dict[str, float]:
    values: dict[str, float] = {}
    for entry in filter(str.strip, text.split(",")):
        name, _, value = (part.strip() for part in entry.partition("="))
        if name in values:
            raise InputError(f"{option} gives {name} twice. Give each variable once.")
        try:
            values[name] = float(value)
        except ValueError:
            raise InputError(
                f"{option}: '{entry.strip()}' is not NAME=NUMBER. Write decimal points, and commas "
                "between the variables, as in level=0.5,T=61.2."
            ) from None
    return values
