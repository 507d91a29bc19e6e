"""What `savings` returns: as data, in words, as a figure and as a page."""

from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from koopman_enmpc.operation.savings.estimate import BASELINE, Estimate
from koopman_enmpc.operation.savings.steps import DRAWN, Steps
from koopman_enmpc.operation.savings.support import UNLESS_CHANGED
from koopman_enmpc.plants.variables import Scaling
from koopman_enmpc.reports.text import table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from koopman_enmpc.reports.page import Drawing

# A bill that is less than this share of its steps' sizes is a small difference of large sums.
_MEANINGFUL = 0.25
_NO_RATIO = "The own control's bill may be next to nothing, so the saving is given in money alone."
_TABLE = (
    "The own control's cost is an estimate for the controller's hours, and its violations are "
    "those of its own logged hours. A violation is an hour that ends beyond a bound."
)


@dataclass(frozen=True, repr=False)
class Savings:
    steps: Steps
    estimate: Estimate | None
    reason: str | None
    """Why there is no estimate."""
    warnings: list[str]

    def as_dict(self) -> dict[str, Any]:
        """What `savings --json` prints. A figure that the log cannot support is None."""
        steps, estimate = self.steps, self.estimate
        times = steps.calendar.times[self._counted]
        bill, stock = (float(part.sum()) for part in steps.paid(self._counted))
        own = saving = saving_range = ratio = ratio_range = None
        if estimate:
            cost, own = float(estimate.cost.sum()), float(estimate.own.sum())
            stock, saving, saving_range = cost - bill, own - cost, estimate.ranges()[:, -1].tolist()
            if own > _MEANINGFUL * estimate.gross and cost + saving_range[0] > 0:
                ratio, ratio_range = cost / own, sorted(cost / (cost + end) for end in saving_range)
        ours = self._violations(self._counted)
        theirs = self._violations(estimate.compared if estimate else steps.is_ordinary)
        return {
            "method": estimate.method if estimate else None,
            "reason": self.reason or (_NO_RATIO if ratio is None else None),
            "first": times[0].isoformat() if len(times) else None,
            "last": times[-1].isoformat() if len(times) else None,
            "hours": len(times) * steps.plant.step_hours,
            "own_control_days": estimate.sample if estimate else None,
            "bill": bill if len(times) else None,
            "stock_used": stock if len(times) else None,
            "own_control_bill": own,
            "saving": saving,
            "saving_range": saving_range,
            "relative_to_own_control": ratio,
            "relative_to_own_control_range": ratio_range,
            **ours,
            **{f"own_control_{key}": value for key, value in theirs.items()},
            "warnings": self.warnings,
        }

    def days(self) -> pd.DataFrame:
        """By local date: both controls' cost, the saving so far, and its range. Empty with none."""
        names = ["cost", "own_control_cost", "saved_so_far", "low", "high"]
        if (estimate := self.estimate) is None:
            return pd.DataFrame(columns=names)
        columns = [estimate.cost, estimate.own, estimate.saved.cumsum(), *estimate.ranges()]
        is_counted = self.steps.calendar.totals(self._counted) > 0
        dates = pd.to_datetime(self.steps.calendar.dates, unit="D").rename("date")
        return pd.DataFrame(np.column_stack(columns), dates, names)[is_counted]

    def __repr__(self) -> str:
        rows = [table(self._rows())] * bool(self._counted.any())
        return "\n\n".join([self._origin(), *rows, "\n".join(self._saving())])

    def plot(self) -> "Figure":
        """The saving as it adds up, or else a typical day under each control."""
        return self._drawings()[0].figure

    def report(self, path: str | PathLike[str]) -> None:
        """Write one HTML page that can be handed on."""
        from koopman_enmpc.reports.handout import write_handout

        write_handout(
            Path(path),
            self._drawings,
            title=f"What the controller of {self.steps.plant.name} saved",
            origin=self._origin(),
            warnings=self.warnings,
            verdict=[],
            saving=self._saving(),
            table={"title": "Both controls", "text": _TABLE, "rows": self._rows()},
        )

    @cached_property
    def _counted(self) -> np.ndarray:
        steps = self.steps
        return self.estimate.counted if self.estimate else steps.is_controlled & steps.is_priced

    def _violations(self, chosen: np.ndarray) -> dict[str, Any]:
        """A week's hours out of bounds, and by level its units times hours."""
        plant = self.steps.plant
        chosen = chosen & np.isfinite(self.steps.beyond).any(axis=1)
        if not chosen.any():
            return {"violations_per_week": None, "excess_per_week": None}
        beyond = np.nan_to_num(self.steps.beyond[chosen])
        is_out = (beyond > 0).any(axis=1) | self.steps.is_overloaded[chosen]
        excess = (168 * beyond.mean(axis=0) * Scaling(plant.levels).radius).tolist()
        return {
            "violations_per_week": float(168 * is_out.mean()),
            "excess_per_week": {v.name: each for v, each in zip(plant.levels, excess, strict=True)},
        }

    def _drawings(self) -> list["Drawing"]:
        from koopman_enmpc.reports.page import notice
        from koopman_enmpc.reports.savings import saving_so_far, typical_day

        steps, estimate, calendar = self.steps, self.estimate, self.steps.calendar
        drawings = [saving_so_far(self.days(), steps.plant)] if estimate else []
        both = [self._counted, estimate.compared if estimate else steps.is_ordinary]
        if all(calendar.whole_days(chosen).any() for chosen in both):
            price = steps.rates[:, DRAWN] / steps.plant.money_factor / steps.plant.step_hours
            series = np.column_stack(
                [price, steps.power, Scaling(steps.plant.levels).unscale(steps.levels)]
            )
            ours, theirs = (calendar.profiles(series, c)[calendar.whole_days(c)] for c in both)
            drawings.append(typical_day(steps.plant, ours, theirs))
        return drawings or [notice("The saving as it adds up", "The log supports no figure.")]

    def _origin(self) -> str:
        said, plant = self.as_dict(), self.steps.plant
        if not said["hours"]:
            return f"There is nothing to measure for '{plant.name}'."
        how = ""
        if said["method"]:
            kind = (
                "a baseline of {} days" if said["method"] == BASELINE else "{} days drawn at random"
            )
            how = f", against {kind.format(said['own_control_days'])} of its own control"
        return (
            f"{said['hours']:g} hours of '{plant.name}' under the controller, from "
            f"{said['first'][:10]} to {said['last'][:10]}{how}. Money is in {plant.cost_unit}."
        )

    def _saving(self) -> list[str]:
        said, lines = self.as_dict(), []
        if said["saving"] is not None:
            (low, high), saving = said["saving_range"], said["saving"]
            lines.append(
                f"It saved {saving:z,.2f}, with a 90% range of {low:z,.2f} to {high:z,.2f}."
            )
            if high < 0:
                lines.append("So it was dearer than the own control.")
            elif low <= 0:
                lines.append("So the log does not yet show whether it saves.")
        if (ratio := said["relative_to_own_control"]) is not None:
            low, high = said["relative_to_own_control_range"]
            lines.append(
                f"Cost relative to the own control: {ratio:.3f} ({low:.3f} to {high:.3f})."
            )
        if said["method"] == BASELINE:
            lines.append(UNLESS_CHANGED)
        return lines + [said["reason"]] * bool(said["reason"])

    def _rows(self) -> list[list[str]]:
        said = self.as_dict()

        def row(name: str, ours: float | None, theirs: float | None, form: str) -> list[str]:
            return [name, *("-" if each is None else format(each, form) for each in (ours, theirs))]

        cost = said["bill"] and said["bill"] + said["stock_used"]
        rows = [
            ["", "controller", "own control"],
            row("bill", said["bill"], None, "z,.2f"),
            row("cost, with the stores charged", cost, said["own_control_bill"], "z,.2f"),
        ]
        both = ("", "own_control_")
        hours = [said[f"{side}violations_per_week"] for side in both]
        rows.append(row("violations, h a week", hours[0], hours[1], ".1f"))
        for level in self.steps.plant.levels:
            ours, theirs = ((said[f"{side}excess_per_week"] or {}).get(level.name) for side in both)
            if ours or theirs:
                unit = f"{level.unit}·h" if level.unit else "h"
                rows.append(
                    row(f"{level.name} beyond its bounds, {unit} a week", ours, theirs, ".2f")
                )
        return rows
