"""What `backtest` returns: as data, in words, as a figure and as a page."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from koopman_enmpc.plants.base import MEGAWATTS
from koopman_enmpc.reports.text import saving_sentences, table
from koopman_enmpc.simulation.comparison import Comparison
from koopman_enmpc.simulation.episodes import Trajectories

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from koopman_enmpc.reports.page import Drawing

OPERATIONS = ("controller", "price_blind", "steady")
"""The rows of a backtest's runs."""
# An input has moved if it changed by more than this, which is 1% of its range.
_MOVE = 0.02
_MONTHS = (
    "Price-blind is the same controller given flat prices, and steady is the nominal inputs. A "
    "violation is an hour that ends beyond a bound, and a move is a change of an input by more "
    "than 1% of its range."
)


@dataclass(frozen=True, repr=False)
class Backtest:
    runs: Trajectories
    times: pd.DatetimeIndex
    """(steps,), local."""
    comparison: Comparison
    """With the nominal inputs."""
    warnings: list[str]

    def months(self) -> pd.DataFrame:
        """Money and its parts, energy, violations (hours) and input moves, by month and operation.

        Money and energy are in the prices' currency and MWh if the power's unit is known.
        """
        runs, plant = self.runs, self.runs.plant
        before = np.tile(plant.input_scaling.nominal, (len(OPERATIONS), 1, 1))
        moves = np.abs(np.diff(runs.inputs, axis=1, prepend=before)) > _MOVE
        columns = {
            "money": self.comparison.bill.total * plant.money_factor,
            "energy": runs.power * plant.step_hours * plant.money_factor,
            "violations": runs.violations,
            "input_moves": moves.sum(axis=2),
        }
        for part, steps in self.comparison.bill.parts.items():
            columns[f"{part}_cost"] = steps * plant.money_factor
        table = pd.DataFrame({name: values.T.ravel() for name, values in columns.items()})
        table["month"] = self.times.strftime("%Y-%m").repeat(len(OPERATIONS))
        table["operation"] = np.tile(OPERATIONS, len(self.times))
        return table.groupby(["month", "operation"], sort=False, as_index=False).sum()

    def as_dict(self) -> dict[str, Any]:
        """What `backtest --json` prints."""
        cost, blind = map(self.comparison.ratio, (0, 1))
        return {
            "plant": self._ran_on,
            "relative_cost": None if np.isnan(cost) else cost,
            "price_blind_cost": None if np.isnan(blind) else blind,
            "violations_per_week": float(self.runs.violations_per_week[0]),
            "saving": self._saved(0),
            "stock_used": self._stock,
            "months": self.months().to_dict("records"),
            "warnings": self.warnings,
        }

    def __repr__(self) -> str:
        return "\n\n".join([self._origin(), table(self._rows(), left=2), "\n".join(self._saving())])

    def plot(self) -> "Figure":
        """The week with the median saving."""
        return self._drawing().figure

    def report(self, path: str | PathLike[str]) -> None:
        """Write one HTML page that can be handed on."""
        from koopman_enmpc.reports.handout import write_handout

        write_handout(
            Path(path),
            lambda: [self._drawing()],
            title=f"Backtest of {self.runs.plant.name}",
            origin=self._origin(),
            warnings=self.warnings,
            verdict=[],
            saving=self._saving(),
            table={"title": "By month", "text": _MONTHS, "rows": self._rows()},
        )

    @property
    def _ran_on(self) -> str:
        return "simulator" if self.runs.plant.dynamics else "learned model"

    @property
    def _stock(self) -> float:
        return float(self.comparison.stock[0].sum() * self.runs.plant.money_factor)

    def _saved(self, row: int) -> float:
        saved = self.comparison.baseline[row] - self.comparison.cost[row]
        return float(saved.sum() * self.runs.plant.money_factor)

    def _drawing(self) -> "Drawing":
        from koopman_enmpc.reports.operation import typical_week

        return typical_week(self.runs, f"the {self._ran_on}")

    def _origin(self) -> str:
        return (
            f"Ran from {self.times[0]:%Y-%m-%d} to {self.times[-1]:%Y-%m-%d} on the {self._ran_on} "
            f"of '{self.runs.plant.name}'. Money is in {self.runs.plant.cost_unit}."
        )

    def _saving(self) -> list[str]:
        cost, blind = map(self.comparison.ratio, (0, 1))
        lines = [
            f"It saves {self._saved(0):z,.2f} against steady operation, and {self._saved(1):z,.2f} "
            "price-blind."
        ]
        if np.isfinite(cost):
            lines.append(
                f"Cost relative to steady operation: {cost:.3f}, and {blind:.3f} price-blind."
            )
            lines += saving_sentences(self.runs.plant, cost, blind)
        lines.append(f"Violations: {self.runs.violations_per_week[0]:.1f} hours a week.")
        if self._stock:
            lines.append(
                f"The stores ended {'emptier' if self._stock > 0 else 'fuller'} than they began, "
                f"by a worth of {abs(self._stock):,.2f}. The relative costs count that, and the "
                "table does not."
            )
        return lines

    def _rows(self) -> list[list[str]]:
        months = self.months()
        total = months.drop(columns="month").groupby("operation", sort=False, as_index=False).sum()
        energy = "energy, MWh" if self.runs.plant.power_unit in MEGAWATTS else "energy"
        rows = [["month", "operation", "money", energy, "violations, h", "input moves"]]
        forms = {"money": "z,.2f", "energy": "z,.3f", "violations": "g", "input_moves": ","}
        parts = [part for part in self.comparison.bill.parts if months[f"{part}_cost"].any()]
        if parts[1:]:
            rows[0] += [part.replace("energy", "for energy") for part in parts]
            forms |= {f"{part}_cost": "z,.2f" for part in parts}
        for row in pd.concat([months, total.assign(month="all")]).to_dict("records"):
            month = row["month"] if row["operation"] == "controller" else ""
            numbers = [format(row[name], form) for name, form in forms.items()]
            rows.append([month, row["operation"].replace("_", "-"), *numbers])
        return rows
