"""Copy a study's record to the folder that git keeps: no prices, and a bounded size."""

import logging
import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from koopman_enmpc.errors import InputError
from koopman_enmpc.figures import FROM_RUNS
from koopman_enmpc.figures.curves import draw_curve_figures
from koopman_enmpc.files import atomic_path, read_json
from koopman_enmpc.study.carry_over import Identities, add_runs, runs_to_keep
from koopman_enmpc.training.run_folder import RunFolder

logger = logging.getLogger(__name__)

SIDE_STUDIES = ("ablation", "noise", "ppo_budget", "authors_code")
MAX_BYTES = 15_000_000
_FOLDERS = ("figures", "tables", "controllers")


def publish(results: Path, files: Sequence[Path], published: Path, identities: Identities) -> None:
    """Make the record from the study's tables and figures in `files`, and from its controllers.

    Published runs that the study lacks stay in the record while they match `identities`, and so do
    the tables of side studies that have not run here. Nothing is touched unless all checks pass.
    """
    provenance = _real_provenance(results)
    sources = {path.relative_to(results): path for path in files}
    tables = [path.name for path in sources if path.parent == Path("tables")]
    sources |= _controllers(results, provenance)
    for name in SIDE_STUDIES:
        sources |= _side_tables(results / name, tables, published)

    with TemporaryDirectory() as folder:
        draft = Path(folder)
        _copy(sources, draft)
        if kept := runs_to_keep(draft / "tables", published / "tables", identities):
            add_runs(kept, published / "tables", draft / "tables")
            draw_curve_figures(draft / "tables", draft / "figures")
            _copy(_of_first_seeds(kept, provenance["runs"], published), draft)
        record = {path.relative_to(draft): path for path in draft.rglob("*") if path.is_file()}
        if (size := sum(path.stat().st_size for path in record.values())) > MAX_BYTES:
            raise InputError(
                f"The record of {results} would take {size / 1e6:.1f} MB, over the "
                f"{MAX_BYTES / 1e6:g} MB meant for git. Archive the folder elsewhere."
            )
        _copy(record, published)
    for path in [path for name in _FOLDERS for path in (published / name).rglob("*")]:
        if path.is_file() and path.relative_to(published) not in record:
            path.unlink()


def _copy(sources: Mapping[Path, Path], folder: Path) -> None:
    for path, source in sources.items():
        with atomic_path(folder / path) as scratch:
            shutil.copyfile(source, scratch)


def _of_first_seeds(
    kept: list[dict[str, Any]], new: list[dict[str, Any]], published: Path
) -> dict[Path, Path]:
    """Published controllers and figures that show a lower seed, or a variant that `new` lacks."""
    first, present = min(run["seed"] for run in new), {run["variant"] for run in new}
    variants = {r["variant"] for r in kept if r["seed"] < first or r["variant"] not in present}
    paths = [published / "controllers" / f"{variant}.npz" for variant in variants]
    if variants:
        paths += [path for name in FROM_RUNS for path in (published / "figures").glob(f"{name}.*")]
    return {path.relative_to(published): path for path in paths if path.is_file()}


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
