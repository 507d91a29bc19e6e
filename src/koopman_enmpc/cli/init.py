"""The `init` command: a study folder, from the repository's own files."""

import shlex
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from koopman_enmpc.cli.conda_file import conda_file
from koopman_enmpc.cli.output import require, say
from koopman_enmpc.errors import InputError
from koopman_enmpc.files import atomic_path

TEMPLATE = (
    "Snakefile",
    "params.yaml",
    "dvc.yaml",
    ".dvc/config",
    ".dvcignore",
    "profiles",
    "workflow",
    "studies",
    "examples",
)
_NOT_FOR_GIT = """\
.snakemake/
__pycache__/
/dvc_plots/
/results/*
!/results/published/
# With a plain *, DVC would take the folder as ignored, and overlook what `dvc add` writes there.
/data/prices/raw/?*
!/data/prices/raw/.gitkeep
!/data/prices/raw/*.dvc
"""


def init(
    directory: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of the new study.")],
) -> None:
    """Write a study folder: the workflow, params, study files and an example plant."""
    require("snakemake")
    from koopman_enmpc.study.links import LINKS, link_package
    from koopman_enmpc.study.prices.source import RAW_DIR

    if directory.exists() and not directory.is_dir():
        raise InputError(f"{directory} is a file. Give a folder, new or existing.")
    root, written = _template_root(), 0
    contents = {path.relative_to(root): path.read_bytes() for path in _files(root)} | {
        Path("workflow/envs/study.yaml"): conda_file().encode(),
        Path(".gitignore"): _NOT_FOR_GIT.encode(),
        # DVC needs these folders in every clone.
        RAW_DIR / ".gitkeep": b"",
        LINKS / ".gitkeep": b"",
    }
    for name, content in contents.items():
        target = directory / name
        if not (target.exists() or target.is_symlink()):
            with atomic_path(target) as scratch:
                scratch.write_bytes(content)
            written += 1
        elif not target.is_file() or target.read_bytes() != content:
            say(f"Kept your {target}. Delete it and run init again to get this release's.")
    link_package(directory)
    typer.echo(
        f"Wrote {written} files to {directory}. Put a price file in {directory / RAW_DIR}, or try "
        "the built-in prices:\n\n"
        f"    cd {shlex.quote(str(directory))}\n"
        "    snakemake --cores 2 all --configfile studies/quick.yaml"
    )


def _template_root() -> Path:
    """A wheel carries the files inside the package; an editable install lies among them."""
    package = Path(__file__).resolve().parents[1]
    for root in (package / "template", package.parents[1]):
        if all((root / entry).exists() for entry in TEMPLATE):
            return root
    raise InputError(f"The study files are missing from {package}. Reinstall koopman-enmpc.")


def _files(root: Path) -> Iterator[Path]:
    for entry in TEMPLATE:
        for path in (root / entry, *sorted((root / entry).rglob("*"))):
            if path.is_file() and path.parent.name != "__pycache__":
                yield path
