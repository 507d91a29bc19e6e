"""The params of a command, found as Snakemake finds them."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from koopman_enmpc.config.study import Study

ConfigfileOption = Annotated[
    list[Path] | None,
    typer.Option(
        "--configfile",
        metavar="FILE",
        help="A study file, laid over the working directory's params.yaml. May be repeated.",
    ),
]


def params_files(overlays: list[Path] | None) -> list[Path]:
    base = Path("params.yaml")
    return [base] * base.is_file() + (overlays or [])


def read_study(overlays: list[Path] | None, plant: str | None = None) -> "Study":
    from koopman_enmpc.config.loading import load_study

    return load_study(params_files(overlays), None if plant is None else {"plant": plant})
