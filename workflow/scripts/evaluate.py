from pathlib import Path

from koopman_enmpc.study import RunFolder, RunSettings, evaluate_run, job

with job(snakemake):
    evaluate_run(
        RunSettings.model_validate(snakemake.params.settings),
        snakemake.wildcards.variant,
        int(snakemake.wildcards.seed),
        Path(snakemake.input.weeks).parent,
        RunFolder(Path(snakemake.input.record).parent),
    )
