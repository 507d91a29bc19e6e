"""The report of a fit or a backtest: one page that needs no other file, to be handed on."""

import base64
import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from koopman_enmpc.figures.operation import predictions_against_log, typical_week
from koopman_enmpc.figures.page import Drawing, print_style
from koopman_enmpc.files import write_text
from koopman_enmpc.operation import wording
from koopman_enmpc.operation.backtest import Backtest
from koopman_enmpc.operation.fitting import Fit
from koopman_enmpc.operation.replay import BLIND, TYPICAL

_ERRORS = (
    "The root mean square error on the end of the log, by a fit that did not see it, in each "
    "state's unit. “No change” is the guess that the state stays where it is, which a model must "
    "beat."
)
_MONTHS = (
    "Price-blind is the same controller given flat prices, and steady is the nominal inputs. A "
    "violation is an hour that ends beyond a bound, and a move is a change of an input by more "
    "than 1% of its range."
)


@print_style()
def write_fit_report(path: Path, fit: Fit, variant: str, doubts: Sequence[str]) -> None:
    plant = fit.controller.plant.observable
    drawings = [predictions_against_log(plant, fit.tested)]
    if fit.outlook is not None:
        drawings.append(
            typical_week(fit.outlook.runs, "the learned model", TYPICAL.start, BLIND.start)
        )
    _write(
        path,
        title=f"A controller for {plant.name}",
        origin=f"{variant} was fitted to {fit.hours:g} logged hours. {fit.model}",
        warnings=doubts,
        verdict=wording.verdict_sentences(fit),
        saving=wording.log_sentences(fit) + wording.nominal_sentences(fit),
        table={"title": "Prediction errors", "text": _ERRORS, "rows": wording.error_rows(fit)},
        drawings=drawings,
    )


@print_style()
def write_backtest_report(path: Path, result: Backtest, doubts: Sequence[str]) -> None:
    origin, *saving = wording.backtest_sentences(result)
    _write(
        path,
        title=f"Backtest of {result.runs.plant.name}",
        origin=origin,
        warnings=doubts,
        verdict=[],
        saving=saving,
        table={"title": "By month", "text": _MONTHS, "rows": wording.month_rows(result)},
        drawings=[
            typical_week(result.runs, "the simulator" if result.simulated else "the learned model")
        ],
    )


def _write(path: Path, drawings: list[Drawing], **content: Any) -> None:
    templates = Environment(
        loader=PackageLoader(__package__, "."), autoescape=True, undefined=StrictUndefined
    )
    figures = [{"title": d.title, "caption": d.caption, "data": _png(d.figure)} for d in drawings]
    write_text(path, templates.get_template("handout.html").render(figures=figures, **content))


def _png(figure: Figure) -> str:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=170, metadata={"Software": None})
    return base64.b64encode(buffer.getvalue()).decode()
