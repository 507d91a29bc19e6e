"""The checked study, and the names that all rules share.

A script wraps its work in `with koopman_enmpc.study.jobs.job(snakemake):`, which writes the rule's log.
"""

import shlex
import sys
from contextlib import contextmanager
from pathlib import Path

from koopman_enmpc.training.process import pin_threads

pin_threads()  # Every job inherits this.

from koopman_enmpc.config.loading import load_runnable_study
from koopman_enmpc.errors import InputError
from koopman_enmpc.training.fingerprint import code_fingerprint
from koopman_enmpc.study.jobs import claim_results

# Snakemake puts this path into each job's shell command as it is, so a space would break them all.
sys.executable = shlex.quote(sys.executable)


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
PRICES = RESULTS + "/prices"
RUN = RESULTS + "/runs/{variant}/seed{seed}"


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


def code(*globs):
    """A hash of the package's source files. In `params:`, it reruns a rule when they change."""
    return code_fingerprint(globs)
