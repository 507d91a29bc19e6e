"""Copy a study's record to the folder that git keeps: no prices, and a bounded size."""

import logging
import shutil
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from koopman_enmpc.errors import InputError
from koopman_enmpc.files import atomic_path, read_json
from koopman_enmpc.study.carry_over import add_runs, runs_to_keep
from koopman_enmpc.study.claims.confirmation import SIDE_STUDY
from koopman_enmpc.study.conclusions import write_conclusions
from koopman_enmpc.study.identity import Identities
from koopman_enmpc.study.runs.folder import RunFolder

logger = logging.getLogger(__name__)

MAX_BYTES = 15_000_000
_FOLDERS = ("figures", "tables", "controllers")


def publish(
    results: Path,
    files: Sequence[Path],
    published: Path,
    identities: Identities,
    draw_curves: Callable[[Path, Path], None],
    figures_of_runs: Sequence[str],
    new_side_studies: Sequence[str] = (),
) -> None:
    """Make the record from the study's tables and figures in `files`, and from its controllers.

    Published runs that the study lacks stay in the record while they match `identities`. Then
    `draw_curves` draws from the joined tables, and `figures_of_runs` stay those of the lowest seed.
    The record's side studies are renewed if they have run here, and else stay as they are.
    Nothing is touched unless all checks pass.
    """
    provenance = _real_provenance(results)
    sources = {path.relative_to(results): path for path in files}
    tables = [path.name for path in sources if path.parent == Path("tables")]
    sources |= _controllers(results, provenance)

    with TemporaryDirectory() as folder:
        draft = Path(folder)
        _copy(sources, draft)
        for name in {*new_side_studies, *(path.name for path in published.glob("tables/*/"))}:
            _renew_side_study(results / name, tables, published, draft)
        if kept := runs_to_keep(draft / "tables", published / "tables", identities):
            add_runs(kept, published / "tables", draft / "tables")
            draw_curves(draft / "tables", draft / "figures")
            _copy(_of_first_seeds(kept, provenance["runs"], published, figures_of_runs), draft)
        elif (draft / "tables" / SIDE_STUDY).is_dir():
            write_conclusions(draft / "tables")
        record = {path.relative_to(draft): path for path in draft.rglob("*") if path.is_file()}
        _check_size(results, record.values())
        _copy(record, published)
    for path in [path for name in _FOLDERS for path in (published / name).rglob("*")]:
        if path.is_file() and path.relative_to(published) not in record:
            path.unlink()


def publish_side_study(results: Path, tables: Sequence[Path]) -> Path:
    """Put the `tables` of the study in results/NAME/ into results/published/tables/NAME/."""
    published = results.parent / "published"
    if not (published / "tables" / "provenance.json").is_file():
        raise InputError(
            f"There is no record in {published} to which {results} could be a side study. Publish "
            "the main study first, and give the side study a `results` folder within it."
        )
    _real_provenance(results)
    target = published / "tables" / results.name
    others = [path for path in published.rglob("*") if path.is_file() and path.parent != target]
    _check_size(results, [*others, *tables])
    _copy({Path(path.name): path for path in tables}, target)
    if target.name == SIDE_STUDY:
        write_conclusions(target.parent)
    return target


def publish_trials(files: Sequence[Path]) -> Path:
    """Put the `files` of results/KIND/ into results/published/KIND/.

    Those of a side study's results/NAME/KIND/ go to results/published/NAME/.
    """
    folder = files[0].parent
    _real_provenance(folder.parent, folder)
    for home in (folder, folder.parent):
        if (published := home.parent / "published").is_dir():
            target = published / home.name
            others = [
                path for path in published.rglob("*") if path.is_file() and path.parent != target
            ]
            _check_size(folder, [*others, *files])
            _copy({Path(path.name): path for path in files}, target)
            return target
    raise InputError(f"There is no record beside {folder}. Publish the main study first.")


def _check_size(results: Path, files: Iterable[Path]) -> None:
    if (size := sum(path.stat().st_size for path in files)) > MAX_BYTES:
        raise InputError(
            f"The record of {results} would take {size / 1e6:.1f} MB, over the "
            f"{MAX_BYTES / 1e6:g} MB meant for git. Archive the folder elsewhere."
        )


def _copy(sources: Mapping[Path, Path], folder: Path) -> None:
    for path, source in sources.items():
        with atomic_path(folder / path) as scratch:
            shutil.copyfile(source, scratch)


def _of_first_seeds(
    kept: list[dict[str, Any]], new: list[dict[str, Any]], published: Path, figures: Sequence[str]
) -> dict[Path, Path]:
    """Published controllers and figures that show a lower seed, or a variant that `new` lacks."""
    first = min(run["seed"] for run in new)
    present = {run["variant"] for run in new}
    variants = {r["variant"] for r in kept if r["seed"] < first or r["variant"] not in present}
    paths = [published / "controllers" / f"{variant}.npz" for variant in variants]
    if variants:
        paths += [path for name in figures for path in (published / "figures").glob(f"{name}.*")]
    return {path.relative_to(published): path for path in paths if path.is_file()}


def _real_provenance(results: Path, folder: Path | None = None) -> dict[str, Any]:
    provenance = read_json((folder or results / "tables") / "provenance.json")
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


def _renew_side_study(results: Path, names: Sequence[str], published: Path, draft: Path) -> None:
    target = Path("tables", results.name)
    tables = [results / "tables" / name for name in names]
    if all(path.is_file() for path in tables):
        _real_provenance(results)
    else:
        if results.exists():
            logger.warning("The study in %s is unfinished, so its tables are not copied.", results)
        tables = list((published / target).glob("*.*"))
    _copy({target / path.name: path for path in tables}, draft)
