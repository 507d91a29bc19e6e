from pathlib import Path

from koopman_enmpc.study import Study, gather_runs, job, study_provenance, write_json

with job(snakemake):
    study, path = Study.model_validate(snakemake.params.study), Path(snakemake.output.provenance)
    gather_runs(study, path.parent)
    write_json(path, study_provenance(study, Path(snakemake.input.source).parent, path.parent))
