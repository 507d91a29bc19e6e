from pathlib import Path

from koopman_enmpc.config.study import Study
from koopman_enmpc.files import write_json
from koopman_enmpc.study.gathering import gather_runs
from koopman_enmpc.study.jobs import job
from koopman_enmpc.study.provenance import provenance

with job(snakemake):
    study, path = Study.model_validate(snakemake.params.study), Path(snakemake.output.provenance)
    gather_runs(study, path.parent)
    write_json(path, provenance(study, Path(snakemake.input.source).parent, path.parent))
