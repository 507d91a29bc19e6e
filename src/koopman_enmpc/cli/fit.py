"""The `fit` command."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from tqdm import tqdm

from koopman_enmpc.cli.log import TagOption, parse_tags
from koopman_enmpc.cli.output import check_writable, rounded, say, table
from koopman_enmpc.cli.params import ConfigfileOption, params_files, read_study
from koopman_enmpc.cli.prices import (
    ColumnOption,
    DateOrderOption,
    MaxGapOption,
    TimezoneOption,
    UnitOption,
)

if TYPE_CHECKING:
    from koopman_enmpc.control.controller import Controller
    from koopman_enmpc.operation.estimates import Errors, Outlook
    from koopman_enmpc.plants.base import Plant
    from koopman_enmpc.simulation.task import Task


def fit(
    logs: Annotated[
        list[Path],
        typer.Argument(metavar="LOG...", help="A time column, and one for each state and input."),
    ],
    prices: Annotated[Path, typer.Option(metavar="FILE", help="Typical prices, to tune on.")],
    out: Annotated[Path, typer.Option(metavar="CONTROLLER", help="The file to write.")],
    plant_name: Annotated[
        str | None,
        typer.Option("--plant", metavar="FILE", help="By default the params' plant, or cstr."),
    ] = None,
    variant: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="By default koopman_greybox, or koopman_blackbox for a plant without balances.",
        ),
    ] = None,
    configfile: ConfigfileOption = None,
    column: ColumnOption = None,
    timezone: TimezoneOption = None,
    date_order: DateOrderOption = None,
    max_gap_hours: MaxGapOption = 3,
    unit: UnitOption = None,
    tag: TagOption = None,
) -> None:
    """Learn a controller from logged operation alone, with no simulator."""
    from koopman_enmpc.config.plant_fit import check_fit, try_fitting
    from koopman_enmpc.operation.evidence import transitions, typical_period, with_metered_power
    from koopman_enmpc.operation.excitation import weaknesses
    from koopman_enmpc.operation.logged import read_logs
    from koopman_enmpc.operation.series import read_market
    from koopman_enmpc.plants.loading import load_plant, plant_file

    study = read_study(configfile, plant_name).with_fit_recipes()
    given = [*logs, prices, plant_file(study.plant), *params_files(configfile)]
    check_writable("--out", out, given)
    plant = load_plant(study.plant, with_simulator=False)
    if variant is None:
        variant = "koopman_greybox" if plant.observable.balances else "koopman_blackbox"
    settings = study.for_variant(variant)
    check_fit(study, plant, [variant], simulated=False)
    options = {"timezone": timezone, "date_order": date_order, "tags": parse_tags(tag)}
    logged = read_logs(logs, plant, settings.task.abort_limit, say, **options)
    data = transitions(logged, logs, plant, settings.collection.validation_share)
    plant = with_metered_power(plant, logged)
    market = read_market(prices, plant, say, column, timezone, date_order, max_gap_hours, unit)
    for weakness in weaknesses(data, plant, settings.parts.ensemble in ("greybox", "pinn")):
        say(f"Warning: {weakness}")
    try_fitting(plant, settings)

    # The training stack takes seconds to import, so bad input is refused before.
    from koopman_enmpc.control.stored import save_controller
    from koopman_enmpc.operation.estimates import doubts
    from koopman_enmpc.operation.fitting import PHASES, fit_controller, task_for

    period = typical_period(plant, market.series, logged)
    task = task_for(plant, settings, period.prices, prices)
    form = "{l_bar}{bar}| [{elapsed}{postfix}]"
    with tqdm(desc=variant, total=len(PHASES), bar_format=form, leave=False, disable=None) as bar:

        def show(phase: str) -> None:
            bar.n = PHASES.index(phase)
            bar.set_postfix_str(phase)

        result = fit_controller(task, settings, data, period, study.seeds[0], show)
    save_controller(out, result.controller)
    sections = [
        f"Fitted {variant} to {len(data) * plant.step_hours:g} hours of '{plant.name}'.",
        _errors(plant.observable, result.errors, len(data.validation)),
        _offsets(result.controller),
        _outlook(task, result.outlook),
        f"Wrote {out}",
    ]
    typer.echo("\n\n".join(filter(None, sections)))
    for doubt in doubts(plant.observable, result.errors, result.outlook):
        say(f"Warning: {doubt}")


def _errors(plant: "Plant", errors: "Errors", hours: int) -> str:
    rows = [["", *errors]]
    for i, state in enumerate(plant.states):
        radius = plant.state_scaling.radius[i]
        cells = [f"{error[i] * radius:.2g} ({error[i] / 2:.1%})" for error in errors.values()]
        rows.append([f"{state.name} {state.unit}".strip(), *cells])
    return (
        f"One-step prediction error on {hours} held-out steps (root mean square, and share of the "
        f"range):\n{table(rows)}"
    )


def _offsets(controller: "Controller") -> str:
    from koopman_enmpc.control.koopman import KoopmanController

    if not isinstance(controller, KoopmanController):
        return ""
    plant = controller.plant.observable
    radii = [*plant.state_scaling.radius, *[1.0] * len(plant.stores)]
    rows = [["", "lower", "offset", "upper", "offset"]]
    for variable, radius, offsets in zip(plant.levels, radii, controller.offsets, strict=True):
        cells = [f"{variable.name} {variable.unit}".strip()]
        for bound, offset in zip((variable.lower, variable.upper), offsets * radius, strict=True):
            cells += [f"{bound:g}", "+" * bool(offset > 0) + rounded(variable, offset)]
        rows.append(cells)
    return f"Bounds, and the offsets that the controller adds to them:\n{table(rows)}"


def _outlook(task: "Task", outlook: "Outlook | None") -> str:
    if outlook is None:
        return "Expected saving: unknown, as this variant has no ensemble to try the controller on."
    if outlook.aborted:
        return "Expected saving: unknown, as the controller loses the plant on the learned model."
    saving = "unknown, as these prices make steady production cost nothing or less"
    if outlook.saving is not None:
        saving = f"{outlook.saving:.1%} of the power cost at nominal inputs"
    return (
        f"Expected saving: {saving}.\n"
        f"Expected violations: {outlook.violations_per_week:.1f} hours a week.\n"
        f"Both come from {outlook.episodes} episodes of {task.test_steps} steps on the "
        f"learned model, not on the plant."
    )
