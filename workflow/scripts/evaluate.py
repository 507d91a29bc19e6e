from pathlib import Path

from koopman_enmpc.config.study import RunSettings
from koopman_enmpc.study.evaluation import evaluate_run
from koopman_enmpc.study.jobs import job
from koopman_enmpc.training.run_folder import RunFolder

with job(snakemake):
    evaluate_run(
        RunSettings.model_validate(snakemake.params.settings),
        snakemake.wildcards.variant,
        int(snakemake.wildcards.seed),
        Path(snakemake.input.weeks).parent,
        RunFolder(Path(snakemake.input.record).parent),
    )
