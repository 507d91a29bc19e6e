"""The `plan` command."""

import json
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from koopman_enmpc.cli.output import check_writable, rounded, say, table
from koopman_enmpc.cli.prices import ColumnOption, DateOrderOption, MaxGapOption, TimezoneOption
from koopman_enmpc.errors import InputError

if TYPE_CHECKING:
    from koopman_enmpc.operation.schedule import Schedule


def plan(
    file: Annotated[Path, typer.Argument(metavar="CONTROLLER", help="From `fit` or `train`.")],
    state: Annotated[
        str, typer.Option(metavar="NAME=VALUE,...", help="Every state now, in physical units.")
    ],
    storage: Annotated[
        float, typer.Option(metavar="HOURS", help="The stock, in hours of nominal production.")
    ],
    prices: Annotated[Path, typer.Option(metavar="FILE", help="Prices for the coming hours.")],
    at: Annotated[
        str | None,
        typer.Option(
            metavar="TIME", help="The first hour, such as 2024-03-18T06:00+01:00. By default now."
        ),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, not a table.")] = False,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also draw the plan: PNG, PDF or SVG.")
    ] = None,
    column: ColumnOption = None,
    timezone: TimezoneOption = None,
    date_order: DateOrderOption = None,
    max_gap_hours: MaxGapOption = 3,
) -> None:
    """Print the next inputs, and the planned hours with their predicted states and cost."""
    from koopman_enmpc.control.stored import load_controller
    from koopman_enmpc.operation.forecast import first_hour, prices_from
    from koopman_enmpc.operation.schedule import make_schedule
    from koopman_enmpc.readers.prices.reader import read_prices

    controller, states = load_controller(file), _parse_state(state)
    if plot is not None:
        check_writable("--plot", plot, [file, prices])
    series = read_prices(prices, column, timezone, date_order, max_gap_hours)
    for note in series.notes:
        say(f"{prices}: {note}")
    start = first_hour(at, timezone, series.zone)
    forecast = prices_from(series.series, start, controller.horizon + 1, prices)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        schedule = make_schedule(controller, states, storage, forecast)
    doubts = [str(warning.message) for warning in caught]
    for doubt in doubts:
        say(f"Warning: {doubt}")
    if plot is not None:
        from koopman_enmpc.figures.plan import plot_schedule

        plot_schedule(schedule, plot)
    if as_json:
        typer.echo(json.dumps(schedule.as_data() | {"warnings": doubts}, indent=2))
    else:
        typer.echo(_as_text(schedule))


def _parse_state(text: str) -> dict[str, float]:
    states: dict[str, float] = {}
    for entry in filter(str.strip, text.split(",")):
        name, _, value = (part.strip() for part in entry.partition("="))
        if name in states:
            raise InputError(f"--state gives {name} twice. Give each state once.")
        try:
            states[name] = float(value)
        except ValueError:
            raise InputError(
                f"--state: '{entry.strip()}' is not NAME=NUMBER. Write decimal points, and commas "
                "between the states, as in level=0.5,T=61.2."
            ) from None
    return states


def _as_text(schedule: "Schedule") -> str:
    plant, plan = schedule.plant, schedule.plan
    times = [time.isoformat(" ", "minutes") for time in schedule.times]
    settings = zip(plant.inputs, schedule.inputs, strict=True)
    head = f"Inputs for the hour from {times[0]}: " + ", ".join(
        f"{v.name} = {rounded(v, value)} {v.unit}".rstrip() for v, value in settings
    )
    if plan is None:
        return f"{head}\nThis controller is a neural policy, which plans no further."
    variables = [*plant.inputs, *plant.states]
    rows = [
        ["hour from", "price", *(v.name for v in variables), "storage", "cost"],
        ["", "per MWh", *(v.unit for v in variables), "h", ""],
    ]
    for hour, cost in enumerate(schedule.cost):
        values = map(rounded, variables, [*plan.inputs[hour], *plan.states[hour]])
        price, level = plan.prices[hour], plan.storage[hour]
        rows.append([times[hour], f"{price:.2f}", *values, f"{level:z.2f}", f"{cost:z.2f}"])
    return (
        f"{head}\n\n{table(rows)}\n\n"
        "States and storage are predicted for the end of each hour.\n"
        f"Cost, in {schedule.cost_unit}: {schedule.cost.sum():.2f}, against "
        f"{schedule.steady_cost:.2f} at nominal inputs. The storage goes from "
        f"{schedule.storage:.2f} to {plan.storage[-1]:z.2f} h."
    )
