"""The `log` command."""

from dataclasses import replace
from math import nan
from pathlib import Path
from typing import Annotated

import typer

from koopman_enmpc.cli.options import (
    LOGS,
    ConfigfileOption,
    PlantOption,
    PlotOption,
    read_study,
    reads,
)
from koopman_enmpc.cli.output import check_plot, say
from koopman_enmpc.readers.tables.options import DEFAULT_OPTIONS, ReadOptions


@reads(LOGS)
def log(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="CSV, TSV, xlsx or JSON. Parts are joined."),
    ],
    plant_name: PlantOption = None,
    configfile: ConfigfileOption = None,
    plot: PlotOption = None,
    options: ReadOptions = DEFAULT_OPTIONS,
) -> None:
    """Print what `fit` would use of logs, a row per step, with a summary on standard error."""
    from koopman_enmpc.plants.loading import load_plant
    from koopman_enmpc.plants.variables import Variable, bound_names, names_of
    from koopman_enmpc.readers.logs.printing import summary, to_csv
    from koopman_enmpc.readers.marks import marks_of
    from koopman_enmpc.readers.plant_logs import logged_variables, read_logs

    check_plot(plot, files)
    study = read_study(configfile, plant_name)
    plant = load_plant(study.plant, with_simulator=False)
    logs = read_logs(files, plant, study.task.abort_limit, options)
    episodes = [episode for usable in logs for episode in usable]
    states, held = logged_variables(plant)
    series = [replace(v, name=name) for v in [*states, *plant.inputs] for name in bound_names([v])]
    series += [Variable(name, nan, nan, nan, "per MWh") for name in plant.rate_names]
    series = [each for each in series if each.name in plant.optional_series]
    optional = [v for v in [*plant.stores, *series] if any(v.name in rows for rows in episodes)]
    marks = [
        Variable(name, 0, 1, 0) for name in marks_of(plant) if any(e[name].any() for e in episodes)
    ]
    variables = [*states, *held, *optional, *marks]
    episodes = [episode.reindex(columns=names_of(variables)) for episode in episodes]
    if plot is not None:
        from koopman_enmpc.reports.log import plot_log

        over_steps = plant.input_bound_names + plant.rate_names
        plot_log(episodes, variables, [*names_of(held + marks), *over_steps], plant.name, plot)
    typer.echo(to_csv(episodes), nl=False)
    say(summary(episodes, plant.step_minutes, {v.name: v.unit for v in variables}))
