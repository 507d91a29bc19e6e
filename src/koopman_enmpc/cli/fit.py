"""The `fit` command."""

import json
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from tqdm import tqdm

from koopman_enmpc.cli.log import TagOption, parse_tags
from koopman_enmpc.cli.output import check_writable, collected_warnings, rounded, say, table
from koopman_enmpc.cli.params import ConfigfileOption, params_files, read_study
from koopman_enmpc.cli.prices import (
    ColumnOption,
    DateOrderOption,
    MaxGapOption,
    TimezoneOption,
    UnitOption,
)
from koopman_enmpc.errors import InputError

if TYPE_CHECKING:
    from koopman_enmpc.control.controller import Controller
    from koopman_enmpc.operation.fitting import Fit

JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON, not text.")]
ReportOption = Annotated[
    Path | None,
    typer.Option(metavar="FILE.html", help="Also write one page that can be handed on."),
]


def fit(
    logs: Annotated[
        list[Path],
        typer.Argument(metavar="LOG...", help="A time column, and one for each variable."),
    ],
    prices: Annotated[Path, typer.Option(metavar="FILE", help="Typical prices, to tune on.")],
    out: Annotated[Path, typer.Option(metavar="CONTROLLER", help="The file to write.")],
    plant_name: Annotated[
        str | None,
        typer.Option("--plant", metavar="FILE", help="By default the params' plant, or cstr."),
    ] = None,
    variant: Annotated[
        str, typer.Option(metavar="NAME", help="A recipe of the params.")
    ] = "koopman_adaptive",
    report: ReportOption = None,
    as_json: JsonOption = False,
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
    from koopman_enmpc.operation.evidence import (
        LoggedHours,
        transitions,
        typical_period,
        with_metered_power,
    )
    from koopman_enmpc.operation.logged import read_logs
    from koopman_enmpc.operation.series import read_market
    from koopman_enmpc.plants.loading import load_plant, plant_file

    study = read_study(configfile, plant_name).with_fit_recipes()
    given = [*logs, prices, plant_file(study.plant), *params_files(configfile)]
    check_writable("--out", out, given)
    check_report(report, given)
    if report is not None and report.resolve() == out.resolve():
        raise InputError(f"--report and --out are both {out}. Give each its own file.")
    with collected_warnings() as doubts:
        plant, settings = load_plant(study.plant, with_simulator=False), study.for_variant(variant)
        check_fit(study, plant, [variant], simulated=False)
        options = {"timezone": timezone, "date_order": date_order, "tags": parse_tags(tag)}
        logged = read_logs(logs, plant, settings.task.abort_limit, say, **options)
        data = transitions(logged, logs, plant, settings.collection.validation_share)
        plant = with_metered_power(plant, logged)
        market = read_market(prices, plant, say, column, timezone, date_order, max_gap_hours, unit)
        try_fitting(plant, settings)

        # The training stack takes seconds to import, so bad input is refused before.
        from koopman_enmpc.control.stored import save_controller
        from koopman_enmpc.operation.fitting import PHASES, fit_controller, task_for

        period = typical_period(plant, market.series, logged)
        task, form = task_for(plant, settings, period, prices), "{l_bar}{bar}| [{elapsed}{postfix}]"
        with tqdm(
            desc=variant, total=len(PHASES), bar_format=form, leave=False, disable=None
        ) as bar:

            def show(phase: str) -> None:
                bar.n = PHASES.index(phase)
                bar.set_postfix_str(phase)

            hours = LoggedHours.of(plant, market.series, logged)
            result = fit_controller(task, settings, data, period, hours, study.seeds[0], show)
        save_controller(out, result.controller)
        if not as_json:
            typer.echo(f"{_as_text(result, variant)}\n\nWrote {out}")
        for text in result.warnings:
            warnings.warn(text, stacklevel=1)
    if report is not None:
        from koopman_enmpc.figures.handout import write_fit_report

        write_fit_report(report, result, variant, doubts)
        say(f"Wrote {report}")
    if as_json:
        typer.echo(
            json.dumps({"variant": variant} | result.as_data() | {"warnings": doubts}, indent=2)
        )


def check_report(path: Path | None, inputs: Iterable[Path]) -> None:
    if path is not None:
        check_writable("--report", path, inputs)
        if path.suffix.lower() not in (".html", ".htm"):
            raise InputError(f"--report: {path} must end in .html.")


def _as_text(result: "Fit", variant: str) -> str:
    from koopman_enmpc.operation.wording import (
        error_rows,
        log_sentences,
        nominal_sentences,
        verdict_sentences,
    )

    name, steps = result.controller.plant.name, len(result.tested.stretches.rows)
    sections = [
        "\n".join(verdict_sentences(result)),
        "\n".join(log_sentences(result)),
        f"Fitted {variant} to {result.hours:g} hours of '{name}'.\n{result.model}".strip(),
        f"Prediction error from {steps} held-out steps, as a root mean "
        f"square:\n{table(error_rows(result))}",
        _offsets(result.controller),
        "\n".join(nominal_sentences(result)),
    ]
    return "\n\n".join(filter(None, sections))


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
