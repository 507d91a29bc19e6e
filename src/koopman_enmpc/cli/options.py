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
        help="A time column, one for each disturbance, and optional NAME_lower, NAME_upper, "
        "tariff_fee and tariff_export.",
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
_TAGS = {
    "tags": _option(
        list[str] | None,
        "--tag",
        "NAME=COLUMN",
        "A variable's column or tag, such as T=TI101.PV. Repeat it for each. A signed column "
        "serves two: charge=negative:battery and discharge=positive:battery.",
    ),
}
LOGS = (
    _TIMES
    | _TAGS
    | {
        "log_units": _option(
            list[str] | None,
            "--log-unit",
            "NAME=UNIT",
            "A variable's unit in the log, such as T=degF. Add `counter` for a meter's "
            "readings, or `before` or `after` for the time of a row's value: heat=kWh,before.",
        ),
    }
)
FORECASTS = (
    _TIMES
    | _TAGS
    | {
        "forecast_tags": _option(
            list[str] | None, "--forecast-tag", "NAME=COLUMN", "As --tag, for the forecast alone."
        ),
        "forecast_units": _option(
            list[str] | None,
            "--forecast-unit",
            "NAME=UNIT",
            "A variable's unit in the forecast, such as outdoor=degF or sun=kWh/m2,before.",
        ),
        "forecast_timezone": _option(
            str | None, "--forecast-timezone", "ZONE", "As --timezone, for the forecast alone."
        ),
    }
)
# The options that are given as NAME=TEXT, with an example.
_PAIRS = {
    "tags": ("--tag", "NAME=COLUMN, such as T=TI101.PV"),
    "forecast_tags": ("--forecast-tag", "NAME=COLUMN, such as outdoor=temperature"),
    "log_units": ("--log-unit", "NAME=UNIT, such as T=degF"),
    "forecast_units": ("--forecast-unit", "NAME=UNIT, such as outdoor=degF"),
}


def reads(chosen: dict[str, Any]) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command the `chosen` options, which reach it together as `options`."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        @wraps(command)
        def run(**values: Any) -> None:
            given = {name: values.pop(name) for name in chosen}
            given |= {name: _parse_tags(given.get(name), name) for name in _PAIRS}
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


def _parse_tags(pairs: list[str] | None, field: str = "tags") -> dict[str, str]:
    """Map each variable's name to its text, from the values of the option for that `field`."""
    option, form = _PAIRS[field]
    texts: dict[str, str] = {}
    for pair in pairs or []:
        name, _, text = (part.strip() for part in pair.partition("="))
        if not name or not text:
            raise InputError(f"{option}: write '{pair}' as {form}.")
        if texts.setdefault(name, text) != text:
            other = " A forecast's column goes with --forecast-tag." if field == "tags" else ""
            raise InputError(f"{option}: '{name}' is given twice. Give it once.{other}")
    return texts


def params_files(overlays: list[Path] | None) -> list[Path]:
    """As Snakemake finds them."""
    base = Path("params.yaml")
    return [base] * base.is_file() + (overlays or [])


def read_study(overlays: list[Path] | None, plant: str | None = None) -> "Study":
    from koopman_enmpc.study.params.loading import load_study

    return load_study(params_files(overlays), None if plant is None else {"plant": plant})
