"""`page`: the status as one static HTML file, which needs no other file and runs no script."""

from collections.abc import Iterator
from datetime import tzinfo
from html import escape
from pathlib import Path
from string import Template

import numpy as np
import pandas as pd

from koopman_enmpc.control.observation import PRICE, Forecast
from koopman_enmpc.files import write_text
from koopman_enmpc.live.advisor import Advisor
from koopman_enmpc.live.chart import Frame, Line
from koopman_enmpc.live.settings import Settings
from koopman_enmpc.live.status import Status
from koopman_enmpc.operation.savings.draw import local_zone
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.plants.series import input_bounds
from koopman_enmpc.plants.variables import Variable
from koopman_enmpc.readers.marks import IN_CONTROL
from koopman_enmpc.readers.tables.options import parse_zone

_HOURS = 24


class Page:
    def __init__(self, settings: Settings) -> None:
        self._settings, self.warnings = settings, list[str]()
        self._template = Template(Path(__file__).with_suffix(".html").read_text("utf-8"))

    def write(self, status: Status, advisor: Advisor) -> None:
        if (path := self._settings.page) is None:
            return
        try:
            write_text(path, self._text(status, advisor))
            self.warnings = []
        except Exception as error:  # No fault of a page is worth the plant's control.
            why = error.strerror if isinstance(error, OSError) else error
            self.warnings = [f"{path} cannot be written: {why}."]

    def _text(self, status: Status, advisor: Advisor) -> str:
        named, controller = self._settings.options.timezone, advisor.controller
        zone = parse_zone(named or (local_zone(controller) if controller else "UTC"))
        state, headline, why = _who_and_why(advisor.plant, status)
        return self._template.substitute(
            name=escape(advisor.plant.name),
            state=state,
            headline=headline,
            why=_paragraph(why),
            validity=escape(_validity(status, zone)),
            warnings="".join(_paragraph(t, "warning") for t in status["warnings"] if t != why),
            saving="".join(_saving(status)),
            charts="\n".join(_charts(status, advisor, zone)) if status["time"] else "",
        )


def _who_and_why(plant: Plant, status: Status) -> tuple[str, str, str]:
    own, inputs = "The plant's own control is in charge", status["inputs"]
    if not inputs:
        return "handed-over", own, "".join(status["warnings"][:1])
    values = ", ".join(
        f"{each.name} to {inputs[each.name]:z.4g} {each.unit}".rstrip()
        for each in plant.inputs
        if each.name in inputs
    )
    if not status[IN_CONTROL]:
        return "advising", own, f"The service only advises. It would set {values}."
    who = "A step test is running" if status["mode"] == "explore" else "The controller is in charge"
    return "in-control", who, f"It has set {values}."


def _validity(status: Status, zone: tzinfo) -> str:
    """A dead service cannot change its page."""
    if not status["time"]:
        return "No step has been taken yet."
    start, end = (
        pd.Timestamp(str(status[key])).tz_convert(zone) for key in ("time", "valid_until")
    )
    step = f"For the step from {start:%H:%M %Z on %a %d %b %Y}."
    late = f" If this still shows after {end:%H:%M}, the service is not running."
    return step + late * bool(status["inputs"])


def _saving(status: Status) -> Iterator[str]:
    measured, held = status["measured"] or {}, status["so_far"][IN_CONTROL]
    if measured.get("saving") is None:
        yield _paragraph(f"None can be measured yet. {measured.get('reason') or ''}")
    else:
        saving, limits = measured["saving"], measured["saving_range"]
        share = measured["relative_to_own_control"]
        word = "saved" if saving >= 0 else "lost"
        of_bill = "" if share is None else f", or {abs(1 - share):.0%} of the own control's bill"
        yield _paragraph(f"{abs(saving):,.2f} {word}{of_bill}", "sum")
        if limits:
            unproven = " So it is not yet proven." * (limits[0] <= 0 <= limits[1])
            yield _paragraph(
                f"Nine times in ten, the saving lies between {limits[0]:z,.2f} and "
                f"{limits[1]:z,.2f}.{unproven}"
            )
        else:
            yield _paragraph(f"It has no range. {measured.get('reason') or ''}")
    for text in measured.get("warnings", []):
        yield _paragraph(text, "soft")
    if held["hours"]:
        yield _paragraph(
            f"The service has run the plant for {held['hours']:,.0f} h, at a bill of "
            f"{held['bill']:z,.2f} and with {held['hours_out_of_bounds']:,.3g} h out of bounds.",
            "soft",
        )


def _charts(status: Status, advisor: Advisor, zone: tzinfo) -> Iterator[str]:
    plant, now = advisor.plant, pd.Timestamp(str(status["time"]))
    step, n = pd.Timedelta(minutes=plant.step_minutes), plant.steps_in(_HOURS)
    times = pd.date_range(now - n * step, periods=2 * n, freq=step)
    past = advisor.logbook.recent(_HOURS).reindex(times[: n + 1])
    coming = past.iloc[n:] if advisor.ahead is None else advisor.ahead.iloc[:n]
    series = pd.concat([past.iloc[:n], coming])
    frame = Frame(now.tz_convert(zone), step, n, np.flatnonzero(past[IN_CONTROL] == 1) - n)

    def planned(part: str, each: Variable) -> list[float]:
        return [entry[part].get(each.name, np.nan) for entry in status["plan"][:n]]

    def chart(each: Variable, *lines: Line) -> str:
        title = f"{each.name}, {each.unit}" if each.unit else each.name
        return frame.chart(title, list(lines), (each.upper - each.lower) / 10)

    if np.isfinite(prices := series[PRICE].to_numpy()).any():
        lines = [Line(-n, prices[:n], "past", True), Line(0, prices[n:], "plan", True)]
        yield frame.chart("Market price, per MWh", lines, 1)
    is_known = series.notna().any(axis=1).to_numpy()[:, None, None]
    known = Forecast.of(plant, series.fillna({PRICE: 0.0}))
    bounds = np.where(is_known, known.level_bounds(plant), np.nan)
    for each, sides in zip(plant.levels, bounds.transpose(1, 2, 0), strict=True):
        seen = past[each.name].to_numpy()
        plan = Line(0, np.append(seen[-1], planned("states", each)), "plan")
        yield chart(each, *(Line(1 - n, v, "bound") for v in sides), plan, Line(-n, seen, "past"))
    bounds = np.where(is_known, input_bounds(plant, series), np.nan)
    for each, sides in zip(plant.inputs, bounds.transpose(1, 2, 0), strict=True):
        plan = Line(0, np.array(planned("inputs", each), float), "plan", True)
        done = Line(-n, past[each.name].to_numpy()[:n], "past", True)
        yield chart(each, *(Line(-n, v, "bound", True) for v in sides), plan, done)


def _paragraph(text: str, style: str = "") -> str:
    return f'<p class="{style}">{escape(text.strip())}</p>\n'
