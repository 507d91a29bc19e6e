"""The `run` and `simulate` commands."""

import json
import signal
from collections.abc import Mapping
from contextlib import closing, suppress
from pathlib import Path
from typing import Annotated, Any

import typer

from koopman_enmpc.cli.options import JsonOption
from koopman_enmpc.cli.output import say
from koopman_enmpc.errors import InputError

FileArgument = Annotated[
    Path, typer.Argument(metavar="FILE.yaml", help="The controller, its files and the link.")
]


def run(
    file: FileArgument,
    once: Annotated[bool, typer.Option("--once", help="Take one step and exit.")] = False,
    at: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="The clock for --once, such as 2024-03-18T06:00+01:00."),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Run a controller beside a live plant, over MQTT or OPC UA."""
    from koopman_enmpc.live.checks import RunFile
    from koopman_enmpc.live.service import Service
    from koopman_enmpc.operation.coming_steps import first_step

    if at is not None and not once:
        raise InputError("--at sets the clock for one step. Add --once.")
    given, said, shown = RunFile.read(file), list[str](), [""]
    time = None if at is None else first_step(at, given.settings.options.timezone, "", 1)

    def report(status: dict[str, Any]) -> None:
        with suppress(OSError):  # A full disk must not stop the control.
            for text in status["warnings"]:
                if text not in said:
                    say(f"Warning: {text}")
            said[:] = status["warnings"]
            line = _line(status["time"] or "", status["status"], status["inputs"])
            if as_json or line != shown[0]:
                typer.echo(json.dumps(status) if as_json else line)
            shown[0] = line

    service = Service(given, report)
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: setattr(service, "stopping", True))
    if not once:
        service.run()
    elif (status := service.once(time))["status"] == "hand_over":
        raise InputError(status["warnings"][0])


def simulate(
    file: FileArgument,
    plant: Annotated[str, typer.Option(metavar="FILE", help="A plant file with `dynamics`.")],
    hours: Annotated[int, typer.Option(min=1, max=100_000, help="How long to play.")] = 168,
    at: Annotated[
        str | None,
        typer.Option(
            metavar="TIME", help="The start. By default the log's end or the first price."
        ),
    ] = None,
    pause: Annotated[
        float, typer.Option(metavar="SECONDS", min=0, max=3600, help="The least time for a step.")
    ] = 0.1,
) -> None:
    """Play a plant's simulator on the link's other side, on a fast clock that `run` follows."""
    from koopman_enmpc.live import simulator
    from koopman_enmpc.live.checks import RunFile
    from koopman_enmpc.operation.coming_steps import first_step
    from koopman_enmpc.plants.loading import load_plant

    given = RunFile.read(file)
    start = None if at is None else first_step(at, given.settings.options.timezone, "", 1)
    steps = simulator.simulate(given, load_plant(plant), start, hours, pause)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    say(f"Each step waits for an answer from `koopman-enmpc run {file}`.")
    with closing(steps):
        for time, values, is_controlled in steps:
            typer.echo(_line(time.isoformat(), "service" if is_controlled else "nominal", values))


def _line(time: str, word: str, values: Mapping[str, float]) -> str:
    return "  ".join(
        [time, word, *(f"{name} = {value:.4g}" for name, value in values.items())]
    ).strip()
