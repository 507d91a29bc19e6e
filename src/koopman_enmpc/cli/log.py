"""The `log` command, and the options of every command that reads a log."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from koopman_enmpc.cli.output import say
from koopman_enmpc.cli.params import ConfigfileOption, read_study
from koopman_enmpc.cli.prices import DateOrderOption, PlotOption, TimezoneOption, check_plot
from koopman_enmpc.errors import InputError

TagOption = Annotated[
    list[str] | None,
    typer.Option(
        "--tag",
        metavar="NAME=COLUMN",
        help="The log's column or tag for a variable, such as T=TI101.PV. Repeat it for each.",
    ),
]


def parse_tags(pairs: list[str] | None) -> dict[str, str]:
    """Map each variable's name to its column or tag, from the values of `--tag`."""
    tags: dict[str, str] = {}
    for pair in pairs or []:
        name, _, column = (part.strip() for part in pair.partition("="))
        if not name or not column:
            raise InputError(f"--tag: write '{pair}' as NAME=COLUMN, such as T=TI101.PV.")
        if tags.setdefault(name, column) != column:
            raise InputError(f"--tag: '{name}' is given twice. Give each variable one column.")
    return tags


def log(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="Logs as CSV, TSV, xlsx or JSON.")
    ],
    plant_name: Annotated[
        str | None,
        typer.Option("--plant", metavar="FILE", help="By default the params' plant, or cstr."),
    ] = None,
    tag: TagOption = None,
    configfile: ConfigfileOption = None,
    timezone: TimezoneOption = None,
    date_order: DateOrderOption = None,
    plot: PlotOption = None,
) -> None:
    """Print what `fit` would use of logs, a row per step, with a summary on standard error."""
    from koopman_enmpc.operation.logged import logged_variables, read_logs
    from koopman_enmpc.plants.loading import load_plant
    from koopman_enmpc.plants.variables import bound_names, names_of
    from koopman_enmpc.readers.logs.printing import summary, to_csv

    check_plot(plot, files)
    options = {"timezone": timezone, "date_order": date_order, "tags": parse_tags(tag)}
    study = read_study(configfile, plant_name)
    plant = load_plant(study.plant, with_simulator=False)
    logs = read_logs(files, plant, study.task.abort_limit, say, **options)
    if not (episodes := [episode for usable in logs for episode in usable]):
        raise InputError(
            f"{', '.join(map(str, files))}: no step is left once the implausible rows are taken "
            "out. Mend what the warnings name."
        )
    states, held = logged_variables(plant)
    bounds = [replace(state, name=name) for state in states for name in bound_names([state])]
    optional = [
        each for each in [*plant.stores, *bounds] if any(each.name in rows for rows in episodes)
    ]
    variables = [*states, *held, *optional]
    episodes = [episode.reindex(columns=names_of(variables)) for episode in episodes]
    if plot is not None:
        from koopman_enmpc.figures.log import plot_log

        plot_log(episodes, variables, names_of(held), plant.name, plot)
    typer.echo(to_csv(episodes), nl=False)
    say(summary(episodes, plant.step_minutes, {v.name: v.unit for v in variables}))
