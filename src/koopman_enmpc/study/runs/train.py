"""One variant and seed from start to finish, with its progress and its record."""

import logging
from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path

from filelock import FileLock, Timeout

from koopman_enmpc.control.observation import Forecast
from koopman_enmpc.files import sha256_of, write_json
from koopman_enmpc.learning.ledger import Ledger
from koopman_enmpc.paper.learner import make_learner
from koopman_enmpc.paper.loop import run_mbpo
from koopman_enmpc.paper.sampling import Simulator
from koopman_enmpc.paper.settings import RunSettings
from koopman_enmpc.plants.loading import load_plant
from koopman_enmpc.simulation.task import Task
from koopman_enmpc.study.runs.checkpoints import Checkpoints
from koopman_enmpc.study.runs.fingerprint import plant_identity, run_fingerprint
from koopman_enmpc.study.runs.folder import RunFolder
from koopman_enmpc.study.runs.method import method_version
from koopman_enmpc.study.runs.prepared import TRAINING_FILE, check_step, load_training_period
from koopman_enmpc.study.runs.stamp import stamp_spans

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Progress:
    variant: str
    seed: int
    env_steps: int
    """Plant steps of the finished iterations."""
    max_steps: int
    phase: str
    cpu_seconds: float


def train_run(
    settings: RunSettings,
    variant: str,
    seed: int,
    prices_dir: Path,
    folder: RunFolder,
    on_progress: Callable[[Progress], None] | None = None,
) -> None:
    """Train what `folder` does not hold yet, and write its record."""
    task = Task(load_plant(settings.plant), settings.task)
    check_step(prices_dir, task.plant)
    period = Forecast.of(task.plant, load_training_period(prices_dir))
    totals = settings.collection.totals()
    fingerprint = run_fingerprint(settings, prices_dir / TRAINING_FILE)
    record = {
        "variant": variant,
        "seed": seed,
        "env_steps": totals,
        "settings": settings.relevant(),
        "fingerprint": fingerprint,
        "method": method_version(settings.parts),
        "plant": plant_identity(settings.plant),
        "prices_sha256": sha256_of(prices_dir / TRAINING_FILE),
    }
    with _sole_use_of(folder):
        checkpoints = Checkpoints(
            folder, f"{fingerprint}:{seed}", task.plant.without_simulator().observable, totals
        )
        ledger = Ledger()
        if checkpoints.env_steps:
            logger.info("Resuming from %d steps.", checkpoints.env_steps)
            ledger = Ledger(checkpoints.costs["phases"], checkpoints.costs["counters"])

        def report(phase: str) -> None:
            seconds = round(sum(ledger.phases.values()), 1)
            progress = Progress(variant, seed, checkpoints.env_steps, totals[-1], phase, seconds)
            write_json(folder.progress, asdict(progress))
            if on_progress:
                on_progress(progress)

        if checkpoints.env_steps < totals[-1]:
            folder.record.unlink(missing_ok=True)
            ledger.on_phase = report
            learner = make_learner(settings, task, period, seed)
            learner.ledger = ledger
            run_mbpo(Simulator(task, period), learner, settings.collection, checkpoints)
        costs = checkpoints.costs
        record["stamps"] = stamp_spans(checkpoints.stamps)
        write_json(folder.record, record | costs | {"cpu_seconds": sum(costs["phases"].values())})
        report("done")


def _sole_use_of(folder: RunFolder) -> FileLock:
    folder.path.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder.path / ".lock")
    try:
        with lock.acquire(blocking=False):
            pass
    except Timeout:
        logger.warning("Another process is training %s. Waiting for it to finish.", folder.path)
    return lock
