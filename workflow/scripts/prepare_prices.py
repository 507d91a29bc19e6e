from pathlib import Path

from koopman_enmpc.study import PriceSettings, job, prepare_prices

with job(snakemake):
    settings = PriceSettings.model_validate(snakemake.params.settings)
    prepare_prices(settings, Path(snakemake.output.training).parent, **snakemake.params.hours)
