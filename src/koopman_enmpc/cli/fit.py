"""The `fit` command."""

from pathlib import Path
from typing import Annotated

import typer
from tqdm import tqdm

from koopman_enmpc.cli.options import (
    LOGS,
    PRICES,
    ConfigfileOption,
    JsonOption,
    PlantOption,
    ReportOption,
    params_files,
    read_study,
    reads,
)
from koopman_enmpc.cli.output import check_report, check_writable, print_result, require, say
from koopman_enmpc.errors import InputError
from koopman_enmpc.readers.tables.options import DEFAULT_OPTIONS, ReadOptions


@reads(PRICES | LOGS)
def fit(
    prices: Annotated[Path, typer.Option(metavar="FILE", help="Typical prices, to tune on.")],
    out: Annotated[Path, typer.Option(metavar="CONTROLLER", help="The file to write.")],
    logs: Annotated[
        list[Path] | None,
        typer.Argument(metavar="LOG...", help="A time column, and one for each variable."),
    ] = None,
    tests: Annotated[
        list[Path] | None,
        typer.Option(
            "--test", metavar="FILE", help="A log that is all step test. May be repeated."
        ),
    ] = None,
    plant_name: PlantOption = None,
    variant: Annotated[
        str, typer.Option(metavar="NAME", help="A recipe of the params.")
    ] = "koopman_adaptive",
    report: ReportOption = None,
    as_json: JsonOption = False,
    configfile: ConfigfileOption = None,
    options: ReadOptions = DEFAULT_OPTIONS,
) -> None:
    """Learn a controller from logged operation alone, with no simulator."""
    require("torch", "scipy")
    from koopman_enmpc.operation import fitting
    from koopman_enmpc.plants.loading import load_plant, plant_file
    from koopman_enmpc.study.methods import method_of

    study = read_study(configfile, plant_name)
    logs, tests = logs or [], tests or []
    given = [*logs, *tests, prices, plant_file(study.plant), *params_files(configfile)]
    check_writable("--out", out, given)
    check_report(report, given)
    if report is not None and report.resolve() == out.resolve():
        raise InputError(f"--report and --out are both {out}. Give each its own file.")
    plant = load_plant(study.plant, with_simulator=False)
    form, phases = "{l_bar}{bar}| [{elapsed}{postfix}]", fitting.PHASES
    with tqdm(desc=variant, total=len(phases), bar_format=form, leave=False, disable=None) as bar:

        def show(phase: str) -> None:
            bar.n = phases.index(phase)
            bar.set_postfix_str(phase)

        result = fitting.fit(
            logs,
            plant,
            prices,
            test=tests,
            seed=study.seeds[0],
            method=method_of(study, variant, plant),
            on_phase=show,
            **vars(options),
        )
    result.save(out)
    print_result(result, as_json)
    if not as_json:
        typer.echo(f"\nWrote {out}")
    if report is not None:
        result.report(report)
        say(f"Wrote {report}")
