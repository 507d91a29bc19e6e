"""What `fit` returns: as data, in words, as a figure and as a page."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from koopman_enmpc.control.controller import Controller
from koopman_enmpc.models.held_out import HeldOut
from koopman_enmpc.operation.expectation import Expectation
from koopman_enmpc.operation.replay import BLIND, TYPICAL
from koopman_enmpc.operation.verdict import Verdict
from koopman_enmpc.reports.text import bill_in_words, rounded, saving_sentences, table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from koopman_enmpc.reports.page import Drawing

_EXPECTED = (
    "relative_to_log",
    "relative_to_log_range",
    "saving_per_week",
    "relative_cost",
    "cost_range",
    "price_blind_cost",
    "violations_per_week",
    "violation_range",
)
_PROMISED = (
    "verdict",
    "relative_to_log",
    "relative_to_log_range",
    "saving_per_week",
    "violations_per_week",
    "violation_range",
)
_NO_TARIFF = (
    "The plant has no tariff, so fees and any charge on the peak are left out. They can change the "
    "answer."
)
_ERRORS = (
    "The root mean square error on the end of the log, by a fit that did not see it, in each "
    "state's unit. “No change” is the guess that the state stays where it is, which a model must "
    "beat."
)


@dataclass(frozen=True, repr=False)
class Fit:
    controller: Controller
    variant: str
    hours: float
    """Of the log."""
    model: str
    """What an adaptive controller chose, in words. Empty for the other kinds."""
    tested: HeldOut
    expected: Expectation | None
    """None where the log or the variant cannot support an estimate."""
    verdict: Verdict
    warnings: list[str]

    def save(self, path: str | PathLike[str]) -> None:
        """Write the controller, for `load_controller` and the commands."""
        self.controller.save(Path(path))

    def as_dict(self) -> dict[str, Any]:
        """What `fit --json` prints. The keys of the estimate are None where there is none.

        `relative_to_log` divides the bill by the ordinary control's, and `relative_cost` and
        `price_blind_cost` by that at the nominal inputs. `saving_per_week` and `bills_per_week` are
        money, `violations_per_week` hours, and `errors` are by state, over a step and over a day.
        """
        values = {key: getattr(self.expected, key, np.nan) for key in _EXPECTED}
        return {
            "variant": self.variant,
            "verdict": self.verdict.word,
            "reason": self.verdict.reason,
            "next_step": self.verdict.next_step,
            "errors": self.tested.as_dict(self.controller.modelled),
            **{
                k: np.asarray(v).tolist() if np.isfinite(v).all() else None
                for k, v in values.items()
            },
            "saving_per_week_range": self.expected and list(self.expected.saving_range),
            "bills_per_week": self.expected and self.expected.bills_per_week,
            "notes": self._notes(),
            "warnings": self.warnings,
        }

    @property
    def promise(self) -> dict[str, Any]:
        """What the controller's file keeps, for `run` to show beside its own score."""
        found = self.as_dict()
        bills = found["bills_per_week"]
        weekly = bills and sum(bills["controller"].values())
        return {key: found[key] for key in _PROMISED} | {"bill_per_week": weekly}

    def __repr__(self) -> str:
        name = self.controller.plant.name
        steps = len(self.tested.stretches.rows)
        sections = [
            self._verdict(),
            self._against_log(),
            self._bills(),
            [f"Fitted {self.variant} to {self.hours:g} hours of '{name}'.\n{self.model}".strip()],
            [
                f"Prediction error from {steps} held-out steps, as a root mean square:",
                table(self._errors()),
            ],
            self._offsets(),
            self._against_nominal(),
        ]
        return "\n\n".join("\n".join(lines) for lines in sections if lines)

    def plot(self) -> "Figure":
        """A typical week of the replay or, without one, the predictions against the log."""
        return self._drawings()[-1].figure

    def report(self, path: str | PathLike[str]) -> None:
        """Write one HTML page that can be handed on."""
        from koopman_enmpc.reports.handout import write_handout

        write_handout(
            Path(path),
            self._drawings,
            title=f"A controller for {self.controller.plant.name}",
            origin=f"{self.variant} was fitted to {self.hours:g} logged hours. {self.model}",
            warnings=self.warnings,
            verdict=self._verdict(),
            saving=self._against_log() + self._bills() + self._against_nominal(),
            table={"title": "Prediction errors", "text": _ERRORS, "rows": self._errors()},
        )

    def _drawings(self) -> list["Drawing"]:
        from koopman_enmpc.reports.operation import predictions_against_log, typical_week

        drawings = [predictions_against_log(self.controller.modelled, self.tested)]
        if self.expected is not None:
            runs = self.expected.runs
            drawings.append(typical_week(runs, "the learned model", TYPICAL.start, BLIND.start))
        return drawings

    def _verdict(self) -> list[str]:
        verdict = self.verdict
        return [f"Verdict: {verdict.word}. {verdict.reason}", f"Next: {verdict.next_step}"]

    def _against_log(self) -> list[str]:
        expected, plant, lines = self.expected, self.controller.plant, []
        if expected is None:
            return ["Expected saving: unknown."]
        if np.isfinite(expected.relative_to_log):
            low, high = expected.relative_to_log_range
            lines.append(
                f"Its bill is {expected.relative_to_log:z.1%} of that of the log's ordinary "
                f"control, with a range of {low:z.1%} to {high:z.1%}."
            )
        (least, most), (best, worst) = expected.saving_range, expected.violation_range
        own = "its own prices and those of other weeks"
        prices = "the prices of other weeks, since the price file does not cover it"
        return [
            *lines,
            f"It saves {expected.saving_per_week:z,.2f} a week, with a range of {least:z,.2f} to "
            f"{most:z,.2f}, in {plant.cost_unit}.",
            f"It is out of bounds for {expected.violations_per_week:.1f} hours a week, with a "
            f"range of {best:.1f} to {worst:.1f}. The log was out for "
            f"{expected.logged_violations:.1f}.",
            f"These come from replays of {expected.logged_hours / 24:.0f} days of the log, under "
            f"its own bounds and at {own if expected.at_own_prices else prices}.",
        ]

    def _notes(self) -> list[str]:
        return [] if self.controller.plant.tariff else [_NO_TARIFF]

    def _bills(self) -> list[str]:
        if self.expected is None or self.controller.plant.tariff is None:
            return self._notes()
        bills = self.expected.bills_per_week
        used = [part for part in bills["log"] if any(bill[part] for bill in bills.values())]
        return [
            f"A week of the {name}: {bill_in_words({part: bill[part] for part in used})}."
            for name, bill in bills.items()
        ]

    def _against_nominal(self) -> list[str]:
        expected = self.expected
        if expected is None or not expected.runs.ran[TYPICAL.start :].all():
            return []
        cost, (low, high) = expected.relative_cost, expected.cost_range
        parts = saving_sentences(self.controller.plant, cost, expected.price_blind_cost)
        if np.isnan(cost):
            return []
        return [
            f"Against constant nominal inputs and at typical prices, it saves {1 - cost:z.1%}, "
            f"with a range of {1 - high:z.1%} to {1 - low:z.1%}.",
            *parts,
        ]

    def _errors(self) -> list[list[str]]:
        plant = self.controller.modelled
        rows = [["", "over a step", '"no change"', "over a day", '"no change"']]
        order = "one_step", "no_change_one_step", "one_day", "no_change_one_day"
        for state, errors in zip(plant.states, self.tested.as_dict(plant).values(), strict=True):
            rows.append(
                [f"{state.name} {state.unit}".strip(), *(f"{errors[k]:.3g}" for k in order)]
            )
        return rows

    def _offsets(self) -> list[str]:
        plant = self.controller.modelled
        offsets = self.controller.bound_offsets
        if not len(offsets):
            return []
        radii = [*plant.state_scaling.radius, *[1.0] * len(plant.stores)]
        rows = [["", "lower", "offset", "upper", "offset"]]
        for level, radius, sides in zip(plant.levels, radii, offsets, strict=True):
            cells = [f"{level.name} {level.unit}".strip()]
            for bound, offset in zip((level.lower, level.upper), sides * radius, strict=True):
                cells += [f"{bound:g}", "+" * bool(offset > 0) + rounded(level, offset)]
            rows.append(cells)
        return ["Bounds, and the offsets that the controller adds to them:", table(rows)]
