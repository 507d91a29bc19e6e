"""The entry point. Commands import what they need when they run, so that each starts quickly."""

import io
import logging
import sys
import warnings
from collections.abc import Sequence
from contextlib import suppress
from typing import Annotated

import typer

from koopman_enmpc import __version__
from koopman_enmpc.cli.backtest import backtest
from koopman_enmpc.cli.fit import fit
from koopman_enmpc.cli.init import init
from koopman_enmpc.cli.live import run, simulate
from koopman_enmpc.cli.log import log
from koopman_enmpc.cli.output import say
from koopman_enmpc.cli.plan import plan
from koopman_enmpc.cli.prices import prices
from koopman_enmpc.cli.runs import evaluate, train
from koopman_enmpc.cli.savings import savings
from koopman_enmpc.errors import InputError
from koopman_enmpc.process import pin_threads

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"koopman-enmpc {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    _: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version and exit."
        ),
    ] = False,
) -> None:
    """Learn an economic MPC for a plant from little data, and plan with it."""


for command in (init, train, evaluate, prices, log, fit, plan, backtest, run, simulate, savings):
    app.command()(command)


class _PlainLog(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        with suppress(OSError):  # A full disk must not stop `run`.
            say("Warning: " * (record.levelno >= logging.WARNING) + record.getMessage())


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command line. Typer itself ends quietly on Ctrl-C and on a closed pipe."""
    pin_threads()
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A unit such as °C must not stop a command on a console that cannot show it.
        sys.stdout.reconfigure(errors="replace")
    logger, handler = logging.getLogger("koopman_enmpc"), _PlainLog()
    logging.getLogger("koopman_enmpc.readers").setLevel(logging.INFO)  # Their notes.
    logger.addHandler(handler)
    logger.propagate = False  # A plant file's imports may send the root's log to standard output.
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", UserWarning)
            warnings.showwarning = lambda message, *_, **__: say(f"Warning: {message}")
            app(arguments, prog_name="koopman-enmpc")
    except InputError as error:
        say(f"Error: {error}")
        sys.exit(1)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        say(f"Error: {place}{error.strerror or error}.")
        sys.exit(1)
    finally:
        logger.removeHandler(handler)
        logger.propagate = True
