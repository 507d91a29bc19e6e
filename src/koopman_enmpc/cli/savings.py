"""The `savings` command."""

from pathlib import Path
from typing import Annotated

import typer

from koopman_enmpc.cli.options import LOGS, PRICES, JsonOption, ReportOption, reads
from koopman_enmpc.cli.output import check_report, print_result, say
from koopman_enmpc.readers.tables.options import DEFAULT_OPTIONS, ReadOptions


@reads(PRICES | LOGS)
def savings(
    file: Annotated[Path, typer.Argument(metavar="CONTROLLER", help="From `fit` or `train`.")],
    logs: Annotated[
        list[Path],
        typer.Option(
            "--log",
            metavar="LOG",
            help="The plant's operation, with `in_control` as `run` writes it. May be repeated.",
        ),
    ],
    prices: Annotated[Path, typer.Option(metavar="FILE", help="The prices of those hours.")],
    report: ReportOption = None,
    as_json: JsonOption = False,
    options: ReadOptions = DEFAULT_OPTIONS,
) -> None:
    """Measure what a controller saved against the plant's own control, from its log."""
    from koopman_enmpc.operation.savings import measuring

    check_report(report, [file, prices, *logs])
    result = measuring.savings(file, logs, prices, **vars(options))
    if report is not None:
        result.report(report)
        say(f"Wrote {report}")
    print_result(result, as_json)
