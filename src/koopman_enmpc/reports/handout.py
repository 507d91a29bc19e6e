"""The report of a fit or a backtest: one page that needs no other file, to be handed on."""

import base64
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from koopman_enmpc.files import write_text
from koopman_enmpc.reports.page import Drawing, as_png, print_style


@print_style()
def write_handout(path: Path, drawings: list[Drawing], **content: Any) -> None:
    templates = Environment(
        loader=PackageLoader(__package__, "."), autoescape=True, undefined=StrictUndefined
    )
    figures = [
        {
            "title": d.title,
            "caption": d.caption,
            "data": base64.b64encode(as_png(d.figure)).decode(),
        }
        for d in drawings
    ]
    write_text(path, templates.get_template("handout.html").render(figures=figures, **content))
