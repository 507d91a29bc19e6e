"""The `train` and `evaluate` commands: one run of a study, in the workflow's folders."""

import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from tqdm import tqdm

from koopman_enmpc.cli.options import ConfigfileOption, read_study
from koopman_enmpc.cli.output import check_writable, require, say
from koopman_enmpc.files import write_text
from koopman_enmpc.study.runs.folder import RunFolder

if TYPE_CHECKING:
    from koopman_enmpc.study.params.schema import Study

VariantOption = Annotated[
    str | None, typer.Option(metavar="NAME", help="By default the first of the params' variants.")
]
SeedOption = Annotated[
    int | None, typer.Option(min=0, metavar="N", help="By default the first of the params' seeds.")
]


def train(
    variant: VariantOption = None, seed: SeedOption = None, configfile: ConfigfileOption = None
) -> None:
    """Train one variant and seed on the plant's simulator. An interrupted run resumes."""
    require("torch", "stable_baselines3")
    from koopman_enmpc.plants.loading import load_plant
    from koopman_enmpc.study.params.plant_fit import check_fit, try_fitting

    study, variant, seed, folder = _choose_run(variant, seed, configfile)
    settings, plant = study.for_variant(variant), load_plant(study.plant)
    check_fit(study, plant, [variant])
    try_fitting(plant, settings)
    check_writable("results", folder.record, ())
    prices_dir = _prepared_prices(study)

    from koopman_enmpc.study.runs.train import Progress, train_run

    # Iterations differ too much in length for a rate or a remaining time to mean anything.
    form = "{l_bar}{bar}| {n_fmt}/{total_fmt} plant steps [{elapsed}{postfix}]"
    name = f"{variant}, seed {seed}"
    with tqdm(desc=name, total=settings.collection.max_steps, bar_format=form) as bar:

        def show(progress: Progress) -> None:
            bar.n = progress.env_steps
            bar.set_postfix_str(progress.phase)

        train_run(settings, variant, seed, prices_dir, folder, show)
    typer.echo(f"The last controller is {folder.controller(settings.collection.max_steps)}")


def evaluate(
    variant: VariantOption = None, seed: SeedOption = None, configfile: ConfigfileOption = None
) -> None:
    """Test every controller of a trained run on the test weeks, and print their means."""
    require("torch", "pooch")
    from koopman_enmpc.reports.text import table
    from koopman_enmpc.study.aborted import means_over_weeks
    from koopman_enmpc.study.evaluation import METRICS_FILE, evaluate_run, saved_steps

    study, variant, seed, folder = _choose_run(variant, seed, configfile)
    settings = study.for_variant(variant)
    count = len(saved_steps(folder))
    with tqdm(desc=f"{variant}, seed {seed}", total=count, unit=" controllers") as bar:
        metrics = evaluate_run(settings, variant, seed, _prepared_prices(study), folder)
        bar.update(count)
    digits = {"reward": 2, "violations": 1, "relative_cost": 4, "steps": 1, "final_storage": 2}
    by_steps = means_over_weeks(metrics, "env_steps", study.task.test_steps or 0)
    rows = [
        [str(steps), *(f"{means[key]:.{n}f}".replace("nan", "-") for key, n in digits.items())]
        for steps, means in by_steps.iterrows()
    ]
    typer.echo(table([["env_steps", *digits], *rows]))
    say("These are means over the test weeks, with no cost if a week was aborted.")
    say(f"Each week is in {folder.path / METRICS_FILE}")


def _choose_run(
    variant: str | None, seed: int | None, overlays: list[Path] | None
) -> tuple["Study", str, int, RunFolder]:
    from koopman_enmpc.plants.loading import load_plant

    study = read_study(overlays)
    study = study.on(load_plant(study.plant))
    variant = study.variants[0] if variant is None else variant
    seed = study.seeds[0] if seed is None else seed
    return study, variant, seed, RunFolder.of(_results(study), variant, seed)


def _results(study: "Study") -> Path:
    return Path(study.results).expanduser()


def _prepared_prices(study: "Study") -> Path:
    """Bring the study's prices up to date. Unchanged files keep the times that Snakemake reads."""
    from koopman_enmpc.study.prices.prepare import prepare_study

    directory = _results(study) / "prices"
    with tempfile.TemporaryDirectory() as scratch:
        prepare_study(study, scratch)
        for fresh in Path(scratch).iterdir():
            target = directory / fresh.name
            if not target.is_file() or target.read_bytes() != fresh.read_bytes():
                write_text(target, fresh.read_text(encoding="utf-8"))
    return directory
