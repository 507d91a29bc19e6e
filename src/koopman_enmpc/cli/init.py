"""The `init` command: a folder for a study or a plant, from the repository's own files."""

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
_FOR_A_PLANT = {
    "house.py": "declares the plant",
    "write_log.py": "makes a log, prices and a forecast to try it with",
    "house.yaml": "runs it against the simulator",
    "house_mqtt.yaml": "runs it beside Home Assistant",
    "watchdog_blueprint.yaml": "lets Home Assistant fall back on the thermostat",
    "koopman-enmpc.service": "keeps it running under systemd",
}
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
    directory: Annotated[Path, typer.Argument(metavar="DIR", help="The folder to write.")],
    own_plant: Annotated[
        bool, typer.Option("--own-plant", help="Only the few files to fit and run your own plant.")
    ] = False,
) -> None:
    """Write a study folder with the workflow and all examples, or a folder for your own plant."""
    if directory.exists() and not directory.is_dir():
        raise InputError(f"{directory} is a file. Give a folder, new or existing.")
    require("snakemake")
    (_for_a_plant if own_plant else _for_a_study)(directory, _template_root())


def _for_a_plant(directory: Path, root: Path) -> None:
    contents = {Path(name): (root / "examples" / name).read_bytes() for name in _FOR_A_PLANT}
    written = _write(directory, contents)
    typer.echo(
        f"Wrote {written} files to {directory}:\n\n"
        + "".join(f"    {name:25}{use}\n" for name, use in _FOR_A_PLANT.items())
        + "\nTry them on the example house, and then put in your own plant, log and prices:\n\n"
        f"    cd {shlex.quote(str(directory))}\n"
        "    python write_log.py house.py\n"
        "    koopman-enmpc fit log.csv --plant house.py --prices prices.csv --out house.npz\n"
        "    koopman-enmpc run house.yaml &\n"
        "    koopman-enmpc simulate --plant house.py house.yaml --hours 168\n"
        "    kill $!\n"
        "    koopman-enmpc savings house.npz --log operation.csv --prices prices.csv"
    )


def _for_a_study(directory: Path, root: Path) -> None:
    from koopman_enmpc.study.links import LINKS, link_package
    from koopman_enmpc.study.prices.source import RAW_DIR

    contents = {path.relative_to(root): path.read_bytes() for path in _files(root)} | {
        Path("workflow/envs/study.yaml"): conda_file().encode(),
        Path(".gitignore"): _NOT_FOR_GIT.encode(),
        # DVC needs these folders in every clone.
        RAW_DIR / ".gitkeep": b"",
        LINKS / ".gitkeep": b"",
    }
    written = _write(directory, contents)
    link_package(directory)
    typer.echo(
        f"Wrote {written} files to {directory}. Put a price file in {directory / RAW_DIR}, or try "
        "the built-in prices:\n\n"
        f"    cd {shlex.quote(str(directory))}\n"
        "    snakemake --cores 2 all --configfile studies/quick.yaml\n\n"
        "To run a plant of your own you need no study: `init --own-plant` writes only a few files."
    )


def _write(directory: Path, contents: dict[Path, bytes]) -> int:
    """How many files were new. It replaces none."""
    written = 0
    for name, content in contents.items():
        target = directory / name
        if not (target.exists() or target.is_symlink()):
            with atomic_path(target) as scratch:
                scratch.write_bytes(content)
            written += 1
        elif not target.is_file() or target.read_bytes() != content:
            say(f"Kept your {target}. Delete it and run init again to get this release's.")
    return written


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
