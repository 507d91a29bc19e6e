"""The report of a fit or a backtest: one page that needs no other file, to be handed on."""

import base64
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from koopman_enmpc.files import write_text

if TYPE_CHECKING:
    from koopman_enmpc.reports.page import Drawing


def write_handout(path: Path, draw: Callable[[], list["Drawing"]], **content: Any) -> None:
    """The runtime install has no matplotlib, and its page says that it lacks the figures."""
    templates = Environment(
        loader=PackageLoader(__package__, "."), autoescape=True, undefined=StrictUndefined
    )
    figures = _embedded(draw()) if find_spec("matplotlib") else []
    write_text(path, templates.get_template("handout.html").render(figures=figures, **content))


def _embedded(drawings: list["Drawing"]) -> list[dict[str, str]]:
    from koopman_enmpc.reports.page import as_png, print_style

    with print_style():
        images = [base64.b64encode(as_png(each.figure)).decode() for each in drawings]
    return [
        {"title": each.title, "caption": each.caption, "data": image}
        for each, image in zip(drawings, images, strict=True)
    ]
