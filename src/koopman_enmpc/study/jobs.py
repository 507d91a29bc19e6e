"""The frame around the workflow and its scripts: logs, plain errors and a lock."""

import fcntl
import logging
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from koopman_enmpc.errors import InputError

logger = logging.getLogger("koopman_enmpc")


@contextmanager
def job(snakemake: Any) -> Iterator[None]:
    """Log to the rule's log, show warnings in the terminal too, and end plainly on bad input."""
    file = logging.FileHandler(snakemake.log[0], encoding="utf-8")
    file.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
    name = " ".join([snakemake.rule, *snakemake.wildcards])
    terminal = logging.StreamHandler()
    terminal.setLevel(logging.WARNING)
    terminal.setFormatter(logging.Formatter(f"%(levelname)s ({name}): %(message)s"))
    logging.basicConfig(handlers=[file, terminal], force=True)
    logging.captureWarnings(True)
    logger.setLevel(logging.INFO)
    try:
        yield
    except InputError as error:
        logger.error("%s", error)
        sys.exit(1)
    except Exception:
        logger.exception("The job failed.")
        sys.exit(1)


def claim_results(results: str) -> None:
    """Keep other workflows out of `results` for as long as this process lives.

    Snakemake's own lock outlives a killed workflow and blocks the next. This one ends with it.
    """
    try:
        Path(results).mkdir(parents=True, exist_ok=True)
        descriptor = os.open(Path(results, ".lock"), os.O_CREAT | os.O_WRONLY, 0o666)
    except OSError as error:
        raise InputError(
            f"results: cannot write to {results} ({error.strerror}). Name another folder."
        ) from error
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise InputError(
            f"Another workflow is writing to {results}. Wait for it, or set another `results`."
        ) from None
    except OSError as error:  # Some cluster file systems have no locks.
        logger.warning("Cannot lock %s (%s). Run one workflow at a time.", results, error.strerror)
