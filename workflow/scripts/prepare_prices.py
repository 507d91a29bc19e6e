from pathlib import Path

from koopman_enmpc.config.prices import PriceSettings
from koopman_enmpc.study.jobs import job
from koopman_enmpc.study.prices.prepare import prepare_prices

with job(snakemake):
    settings = PriceSettings.model_validate(snakemake.params.settings)
    prepare_prices(settings, Path(snakemake.output.training).parent, **snakemake.params.hours)
