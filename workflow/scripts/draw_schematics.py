from pathlib import Path

from koopman_enmpc.config.study import RunSettings
from koopman_enmpc.figures.schematics import draw_schematics
from koopman_enmpc.files import read_json
from koopman_enmpc.plants.loading import load_plant
from koopman_enmpc.study.jobs import job

with job(snakemake):
    settings = RunSettings.model_validate(snakemake.params.settings)
    synthetic = read_json(Path(snakemake.input.source))["synthetic"]
    draw_schematics(
        load_plant(settings.plant), settings, Path(snakemake.output[0]).parent, synthetic
    )
