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
        named = self._settings.options.timezone
        zone = parse_zone(
            named or (local_zone(advisor.controller) if advisor.controller else "UTC")
        )
        state, headline, why = _who_and_why(advisor.plant, status)
        text = self._template.substitute(
            name=escape(advisor.plant.name),
            state=state,
            headline=headline,
            why=_paragraph(why),
            validity=escape(_validity(status, zone)),
            warnings="".join(_paragraph(t, "warning") for t in status["warnings"] if t != why),
            saving="".join(_saving(status)),
            charts="\n".join(_charts(status, advisor, zone)) if status["time"] else "",
        )
        try:
            write_text(path, text)
            self.warnings = []
        except OSError as error:
            self.warnings = [f"{path} cannot be written: {error.strerror}."]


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
    step, reach = pd.Timedelta(minutes=plant.step_minutes), pd.Timedelta(hours=_HOURS)
    times = pd.date_range(now - reach, now + reach - step, freq=step)
    past = advisor.logbook.recent(_HOURS).reindex(times[times <= now])
    series = past if advisor.ahead is None else advisor.ahead.combine_first(past)
    series = series.reindex(times)
    held = [(time, time + step) for time in past.index[past[IN_CONTROL] == 1]]
    frame = Frame(now.tz_convert(zone), reach, held)

    def planned(part: str, each: Variable) -> pd.Series:
        values = [entry[part].get(each.name, np.nan) for entry in status["plan"]]
        index = pd.date_range(now, periods=len(values), freq=step)
        return pd.Series(values, index, float).loc[: times[-1]]

    def chart(each: Variable, *lines: Line) -> str:
        title = f"{each.name}, {each.unit}" if each.unit else each.name
        return frame.chart(title, list(lines), (each.upper - each.lower) / 10)

    if series[PRICE].notna().any():
        prices = series[PRICE].iloc[: len(past) - 1], series[PRICE].loc[now:]
        lines = [Line(prices[0], "past", step), Line(prices[1], "plan", step)]
        yield frame.chart("Market price, per MWh", lines, 1)
    bounds = Forecast.of(plant, series.fillna({PRICE: 0.0})).level_bounds(plant)
    for each, limits in zip(plant.levels, bounds.transpose(1, 2, 0), strict=True):
        ends = planned("states", each)
        coming = pd.concat([past[each.name].iloc[-1:], ends.set_axis(ends.index + step)])
        sides = [Line(pd.Series(side, times + step), "bound") for side in limits]
        yield chart(each, *sides, Line(coming, "plan"), Line(past[each.name], "past"))
    for each in plant.inputs:
        own = {f"{each.name}_lower": each.lower, f"{each.name}_upper": each.upper}
        sides = [
            Line(v, "bound", step) for _, v in series.reindex(columns=[*own]).fillna(own).items()
        ]
        done = Line(past[each.name].iloc[:-1], "past", step)
        yield chart(each, *sides, Line(planned("inputs", each), "plan", step), done)


def _paragraph(text: str, style: str = "") -> str:
    return f'<p class="{style}">{escape(text.strip())}</p>\n'
