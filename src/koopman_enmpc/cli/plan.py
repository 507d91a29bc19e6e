"""The `plan` command."""

import json
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from koopman_enmpc.cli.fit import JsonOption
from koopman_enmpc.cli.log import TagOption, parse_tags
from koopman_enmpc.cli.output import check_writable, collected_warnings, rounded, say, table
from koopman_enmpc.cli.prices import (
    ColumnOption,
    DateOrderOption,
    MaxGapOption,
    TimezoneOption,
    UnitOption,
)
from koopman_enmpc.errors import InputError

if TYPE_CHECKING:
    from koopman_enmpc.operation.schedule import Schedule

ForecastOption = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE",
        help="A time column, one for each disturbance, and optional NAME_lower and NAME_upper.",
    ),
]


def plan(
    file: Annotated[Path, typer.Argument(metavar="CONTROLLER", help="From `fit` or `train`.")],
    prices: Annotated[Path, typer.Option(metavar="FILE", help="Prices for the coming hours.")],
    state: Annotated[
        str | None,
        typer.Option(metavar="NAME=VALUE,...", help="Every measured state now, in its unit."),
    ] = None,
    log: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The recent log, up to now, in place of --state."),
    ] = None,
    tag: TagOption = None,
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
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also draw the plan: PNG, PDF or SVG.")
    ] = None,
    column: ColumnOption = None,
    timezone: TimezoneOption = None,
    date_order: DateOrderOption = None,
    max_gap_hours: MaxGapOption = 3,
    unit: UnitOption = None,
) -> None:
    """Print the next inputs, and the planned steps with their predicted states and cost."""
    from koopman_enmpc.control.stored import load_controller
    from koopman_enmpc.operation.forecast import first_step, prices_from, with_forecast
    from koopman_enmpc.operation.recent import read_recent
    from koopman_enmpc.operation.schedule import make_schedule
    from koopman_enmpc.operation.series import read_market

    if (state is None) == (log is None):
        raise InputError(
            "Give either --state, with the measured states now, or --log, with the recent log."
        )
    controller, states, past = load_controller(file), _parse_values("--state", state or ""), None
    plant, last = controller.plant, None if applied is None else _parse_values("--applied", applied)
    if plot is not None:
        check_writable("--plot", plot, filter(None, [file, prices, forecast, log]))
    with collected_warnings() as doubts:
        market = read_market(prices, plant, say, column, timezone, date_order, max_gap_hours, unit)
        start = first_step(at, timezone, market.zone, plant.step_minutes)
        if log is not None:
            options = {"timezone": timezone, "date_order": date_order, "tags": parse_tags(tag)}
            recent = read_recent(log, plant, start, say, controller.filters, **options)
            states, past = recent.state, recent.past if len(recent.past) else None
            storage = recent.storage if storage is None else storage
        if plant.stores and storage is None:
            raise InputError(
                f"--storage is missing. Give the hours of product that '{plant.name}' has."
            )
        known = prices_from(market.series, start, controller, prices)
        ahead = with_forecast(known, controller, forecast, say, timezone, date_order)
        schedule = make_schedule(controller.start(past), states, storage, last, ahead)
        if past is None:
            for text in controller.lacks_without_a_past(last is not None):
                warnings.warn(text, stacklevel=1)
    if plot is not None:
        from koopman_enmpc.figures.plan import plot_schedule

        plot_schedule(schedule, plot)
    if as_json:
        typer.echo(json.dumps(schedule.as_data() | {"warnings": doubts}, indent=2))
    if schedule.plan.status == "hand_over":
        raise InputError(schedule.plan.warnings[0])
    if not as_json:
        typer.echo(_as_text(schedule))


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


def _as_text(schedule: "Schedule") -> str:
    from koopman_enmpc.operation.schedule import cost_unit

    plant, plan = schedule.plant, schedule.plan
    step = "hour" if plant.step_minutes == 60 else "step"
    times = [time.isoformat(" ", "minutes") for time in schedule.times]
    settings = zip(plant.inputs, plan.inputs[0], strict=True)
    head = f"Inputs for the {step} from {times[0]}: " + ", ".join(
        f"{v.name} = {rounded(v, value)} {v.unit}".rstrip() for v, value in settings
    )
    if not schedule.has_model:
        return f"{head}\nThis controller is a neural policy, which plans no further."
    variables = [*plant.inputs, *plant.levels]
    rows = [
        [f"{step} from", "price", *(v.name for v in variables), "cost"],
        ["", "per MWh", *(v.unit for v in variables), ""],
    ]
    for i, cost in enumerate(schedule.cost):
        values = map(rounded, variables, [*plan.inputs[i], *schedule.levels[i]])
        rows.append([times[i], f"{plan.prices[i]:.2f}", *values, f"{cost:z.2f}"])
    text = (
        f"{head}\n\n{table(rows)}\n\n"
        f"States{' and storage' * len(plant.stores)} are predicted for the end of each {step}.\n"
        f"Cost, in {cost_unit(plant)}: {schedule.cost.sum():.2f}, against "
        f"{schedule.steady_cost:.2f} at nominal inputs."
    )
    if plan.storage is not None:
        text += f" The storage goes from {schedule.start[-1]:.2f} to {plan.storage[-1]:z.2f} h."
    return text
