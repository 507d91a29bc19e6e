"""The options that several commands share."""

from collections.abc import Callable
from functools import wraps
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from koopman_enmpc.errors import InputError
from koopman_enmpc.readers.tables.options import DateOrder, ReadOptions

if TYPE_CHECKING:
    from koopman_enmpc.study.params.schema import Study

PlotOption = Annotated[
    Path | None,
    typer.Option("--plot", metavar="FILE", help="Also draw what is printed: PNG, PDF or SVG."),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON, not text.")]
ReportOption = Annotated[
    Path | None,
    typer.Option(metavar="FILE.html", help="Also write one page that can be handed on."),
]
ForecastOption = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE",
        help="A time column, one for each disturbance, and optional NAME_lower and NAME_upper.",
    ),
]
ConfigfileOption = Annotated[
    list[Path] | None,
    typer.Option(
        "--configfile",
        metavar="FILE",
        help="A study file, laid over the working directory's params.yaml. May be repeated.",
    ),
]
PlantOption = Annotated[
    str | None,
    typer.Option("--plant", metavar="FILE", help="By default the params' plant, or cstr."),
]


def _option(kind: Any, flag: str, metavar: str | None, text: str, **limits: Any) -> Any:
    return Annotated[kind, typer.Option(flag, metavar=metavar, help=text, **limits)]


# By the field of `ReadOptions`.
_TIMES = {
    "timezone": _option(
        str | None,
        "--timezone",
        "ZONE",
        "The zone of times for which the file states none, such as Europe/Vienna or UTC.",
    ),
    "date_order": _option(
        DateOrder | None, "--date-order", None, "How to read dates such as 01/02/2024."
    ),
}
PRICES = _TIMES | {
    "column": _option(
        str | None, "--column", "NAME", "A part of the name of the price column or area."
    ),
    "max_gap_hours": _option(
        int, "--max-gap-hours", None, "Interpolate price gaps up to this length.", min=0
    ),
    "unit": _option(
        str | None,
        "--unit",
        "UNIT",
        "The unit of the file's prices, such as EUR/kWh or p/kWh. It overrides the file's.",
    ),
}
LOGS = _TIMES | {
    "tags": _option(
        list[str] | None,
        "--tag",
        "NAME=COLUMN",
        "The log's column or tag for a variable, such as T=TI101.PV. Repeat it for each.",
    ),
}


def reads(chosen: dict[str, Any]) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command the `chosen` options, which reach it together as `options`."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        @wraps(command)
        def run(**values: Any) -> None:
            given = {name: values.pop(name) for name in chosen}
            given["tags"] = _parse_tags(given.get("tags"))
            command(**values, options=ReadOptions(**given))

        own = [each for each in signature(command).parameters.values() if each.name != "options"]
        added = [
            Parameter(
                name, Parameter.KEYWORD_ONLY, default=getattr(ReadOptions, name), annotation=kind
            )
            for name, kind in chosen.items()
        ]
        run.__signature__ = Signature(own + added)  # type: ignore[attr-defined]
        return run

    return decorate


def _parse_tags(pairs: list[str] | None) -> dict[str, str]:
    """Map each variable's name to its column or tag, from the values of `--tag`."""
    tags: dict[str, str] = {}
    for pair in pairs or []:
        name, _, column = (part.strip() for part in pair.partition("="))
        if not name or not column:
            raise InputError(f"--tag: write '{pair}' as NAME=COLUMN, such as T=TI101.PV.")
        if tags.setdefault(name, column) != column:
            raise InputError(f"--tag: '{name}' is given twice. Give each variable one column.")
    return tags


def params_files(overlays: list[Path] | None) -> list[Path]:
    """As Snakemake finds them."""
    base = Path("params.yaml")
    return [base] * base.is_file() + (overlays or [])


def read_study(overlays: list[Path] | None, plant: str | None = None) -> "Study":
    from koopman_enmpc.study.params.loading import load_study

    return load_study(params_files(overlays), None if plant is None else {"plant": plant})
