"""The `log` command, and the options of every command that reads a log."""

from typing import Annotated

import typer

from koopman_enmpc.errors import InputError

TagOption = Annotated[
    list[str] | None,
    typer.Option(
        "--tag",
        metavar="NAME=COLUMN",
        help="The log's column or tag for a variable, such as T=TI101.PV. Repeat it for each.",
    ),
]


def parse_tags(pairs: list[str] | None) -> dict[str, str]:
    """Map each variable's name to its column or tag, from the values of `--tag`."""
    tags: dict[str, str] = {}
    for pair in pairs or []:
        name, _, column = (part.strip() for part in pair.partition("="))
        if not name or not column:
            raise InputError(f"--tag: write '{pair}' as NAME=COLUMN, such as T=TI101.PV.")
        if tags.setdefault(name, column) != column:
            raise InputError(f"--tag: '{name}' is given twice. Give each variable one column.")
    return tags
