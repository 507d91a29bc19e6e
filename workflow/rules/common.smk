"""The checked study, and the names that all rules share.

A script wraps its work in `with koopman_enmpc.study.job(snakemake):`, which writes the rule's log.
"""

import os
import shlex
import sys
from contextlib import contextmanager
from functools import cache
from pathlib import Path

from koopman_enmpc.study import pin_threads

pin_threads()  # Every job inherits this.

from koopman_enmpc.study import (
    FROM_RUNS,
    FROM_SETTINGS,
    FROM_TABLES,
    InputError,
    claim_results,
    code_fingerprint,
    given_files,
    keep_records_with_results,
    link_package,
    link_sources,
    load_plant,
    load_runnable_study,
    plant_file,
    sha256_of,
    try_fitting,
)

# Snakemake puts this path into each job's shell command as it is, so a space would break them all.
sys.executable = shlex.quote(sys.executable)

keep_records_with_results()


@contextmanager
def plain_errors():
    """Stop with the message alone. Snakemake would bury it in a traceback."""
    try:
        yield
    except InputError as error:
        sys.exit(f"Error: {error}")


# The files are read here, not by `configfile:`, which accepts duplicate keys and names no lines.
with plain_errors():
    study = load_runnable_study(
        [Path(workflow.basedir, "params.yaml"), *workflow.overwrite_configfiles],
        workflow.config_settings.config,
    )

RESULTS = Path(study.results).expanduser().as_posix()
PRICES = f"{RESULTS}/prices"
RUN = f"{RESULTS}/runs/{{variant}}/seed{{seed}}"


wildcard_constraints:
    variant="|".join(study.recipes),
    seed=r"0|[1-9]\d*",


def every_run(filename):
    """That file of every run, seed by seed."""
    return [
        f"{RUN.format(variant=variant, seed=seed)}/{filename}"
        for seed in study.seeds
        for variant in study.variants
    ]


def code(script):
    """A hash of a script and the code behind it. In `params:`, it reruns a rule when they change.

    For a job of one variant, only the code that its recipe runs counts.
    """
    path = Path(workflow.basedir, "workflow", "scripts", f"{script}.py")
    # Worked out when a job needs it, since each job reads all rules again.
    fingerprint = cache(lambda variant: code_fingerprint(path, variant and study.for_variant(variant).parts))
    return lambda wildcards: fingerprint(wildcards.get("variant"))


def plant_checksum(name):
    with plain_errors():
        load_plant(name)
    return sha256_of(plant_file(name))


def case_checksum(case):
    """A rig's file needs its simulator to load, so its job checks it."""
    if not case.rig:
        return plant_checksum(case.plant)
    path = plant_file(case.plant)
    return sha256_of(path) if path.is_file() else None


def figure_files(names, suffix):
    return [f"{RESULTS}/figures/{name}.{suffix}" for name in names]


def reported_figures(names):
    """The PDF files, marked for the report. Its front page shows the PNG files."""
    paths = zip(names, figure_files(names, "pdf"))
    return [report(path, category="Figures", labels={"figure": name}) for name, path in paths]


def first_runs(filename):
    """That file of each variant's first seed."""
    return every_run(filename)[: len(study.variants)]


def tables_named(*names):
    return [f"{RESULTS}/tables/{name}" for name in names]


def try_plant():
    """The checks of a user's plant that need torch, and so wait until there is training to do."""
    with plain_errors():
        plant = load_plant(study.plant)
        for variant in study.variants:
            try_fitting(plant, study.for_variant(variant))
