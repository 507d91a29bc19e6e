"""Links through which DVC watches files that may lie anywhere, since its own paths are fixed."""

from contextlib import suppress
from pathlib import Path

from koopman_enmpc.plants.loading import plant_file
from koopman_enmpc.study.params.schema import Study
from koopman_enmpc.study.prices.source import find_disturbance_file, find_price_file

LINKS = Path("data/links")
CODE = Path("src/koopman_enmpc")
_PACKAGE = Path(__file__).resolve().parents[1]


def link_sources(study: Study) -> None:
    """Link the files that the settings name. DVC has emptied the folder."""
    named = {
        "plant": study.plant != "cstr" and plant_file(study.plant),
        "prices.file": study.prices.file and find_price_file(study.prices),
        "disturbances.file": find_disturbance_file(study),
    }
    LINKS.mkdir(parents=True, exist_ok=True)
    (LINKS / ".gitkeep").touch()
    for key, path in named.items():
        if path:
            # A path from the working directory must also hold in another clone.
            _link(LINKS / key, path if path.is_absolute() else Path("../..", path))


def link_package(folder: Path = Path()) -> None:
    """Show the installed package where a checkout has its own, and dvc.yaml looks for it."""
    link = folder / CODE
    if link.is_symlink() or not link.exists():
        # Some file systems have no links, and only DVC needs this one.
        with suppress(OSError):
            _link(link, _PACKAGE)


def _link(link: Path, target: Path) -> None:
    if not (link.is_symlink() and link.readlink() == target):
        link.parent.mkdir(parents=True, exist_ok=True)
        link.unlink(missing_ok=True)
        link.symlink_to(target)
