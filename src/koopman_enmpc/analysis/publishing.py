"""Copy a study's record to the folder that git keeps: no prices, and a bounded size."""

import logging
import shutil
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from koopman_enmpc.errors import InputError
from koopman_enmpc.files import atomic_path, read_json
from koopman_enmpc.run_folder import RunFolder

logger = logging.getLogger(__name__)

SIDE_STUDIES = ("ablation", "noise")
MAX_BYTES = 15_000_000
_FOLDERS = ("figures", "tables", "controllers")
_REPORT = Path("report.html")


def publish(results: Path, files: Sequence[Path], published: Path) -> None:
    """Replace the record with the study's `files`, which lie in `results`, and its controllers.

    The tables of side studies in `results` come along. Those of one that has not run here stay as
    they were published. Nothing is touched unless all checks pass.
    """
    sources = {path.relative_to(results): path for path in files}
    tables = [path.name for path in sources if path.parent == Path("tables")]
    sources |= _controllers(results, _real_provenance(results))
    for name in SIDE_STUDIES:
        sources |= _side_tables(results / name, tables, published)

    if _size(sources.values()) > MAX_BYTES and _REPORT in sources:
        del sources[_REPORT]
        logger.warning("%s is left out, to keep the record within its size.", _REPORT)
    if (size := _size(sources.values())) > MAX_BYTES:
        raise InputError(
            f"The record of {results} would take {size / 1e6:.1f} MB, over the "
            f"{MAX_BYTES / 1e6:g} MB meant for git. Archive the folder elsewhere."
        )
    for path, source in sources.items():
        with atomic_path(published / path) as scratch:
            shutil.copyfile(source, scratch)
    earlier = [path for folder in _FOLDERS for path in (published / folder).rglob("*")]
    for path in (*earlier, published / _REPORT):
        if path.is_file() and path.relative_to(published) not in sources:
            path.unlink()


def _real_provenance(results: Path) -> dict[str, Any]:
    provenance = read_json(results / "tables" / "provenance.json")
    if provenance["synthetic"]:
        raise InputError(
            f"The study in {results} ran on synthetic prices, which are not for the record. Run "
            "it on a real price file (prices.file), and publish then."
        )
    return provenance


def _controllers(results: Path, provenance: dict[str, Any]) -> dict[Path, Path]:
    """Each variant's last controller of the lowest seed: none is picked for its results."""
    seed = min(run["seed"] for run in provenance["runs"])
    return {
        Path("controllers", f"{run['variant']}.npz"): RunFolder.of(
            results, run["variant"], seed
        ).controller(run["last_env_steps"])
        for run in provenance["runs"]
        if run["seed"] == seed
    }


def _side_tables(results: Path, tables: Sequence[str], published: Path) -> dict[Path, Path]:
    target = Path("tables", results.name)
    if all((results / "tables" / name).is_file() for name in tables):
        _real_provenance(results)
        return {target / name: results / "tables" / name for name in tables}
    if results.exists():
        logger.warning("The study in %s is unfinished, so its tables are not copied.", results)
    return {target / path.name: path for path in (published / target).glob("*.*")}


def _size(paths: Iterable[Path]) -> int:
    return sum(path.stat().st_size for path in paths)
