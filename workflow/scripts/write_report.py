import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from koopman_enmpc.study import atomic_path, job, write_front_page, write_json

inputs, outputs = snakemake.input, snakemake.output

with job(snakemake), TemporaryDirectory() as scratch, atomic_path(Path(outputs.html)) as report:
    pictures = [Path(picture) for picture in inputs.pictures]
    write_front_page(Path(inputs.provenance).parent, pictures, Path(outputs.front_page))

    # A report is a mode of Snakemake, which runs no job, so this job starts it on the same study.
    # The scripts that it embeds come with Snakemake's package: it needs no network.
    settings = Path(scratch, "study.json")
    write_json(settings, snakemake.params.study)
    command = [sys.executable, "-m", "snakemake", *inputs.documents, *inputs.tables]
    command += ["--snakefile", Path(snakemake.scriptdir).resolve().parents[1] / "Snakefile"]
    command += ["--configfile", settings, "--profile", "none", "--nolock", "--report", report]
    with Path(snakemake.log[0]).open("a") as log:
        subprocess.run(command, stdout=log, stderr=log, check=True)
