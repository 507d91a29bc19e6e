import sys
from pathlib import Path

from koopman_enmpc.study import RunFolder, RunSettings, job, train_run

variant, seed = snakemake.wildcards.variant, int(snakemake.wildcards.seed)
shown = {0}


def show(progress):
    """One line per iteration. Bars of jobs that share a terminal would overwrite each other."""
    if progress.env_steps not in shown:
        shown.add(progress.env_steps)
        steps = f"{progress.env_steps} of {progress.max_steps} plant steps"
        print(f"{variant}, seed {seed}: {steps}, {progress.cpu_seconds:.0f} s", file=sys.stderr)


with job(snakemake):
    train_run(
        RunSettings.model_validate(snakemake.params.settings),
        variant,
        seed,
        Path(snakemake.input.prices).parent,
        RunFolder(Path(snakemake.output.record).parent),
        on_progress=show,
    )
