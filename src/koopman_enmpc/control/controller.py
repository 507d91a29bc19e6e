"""What all trained controllers offer. They need numpy and DAQP, and nothing of the training."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from koopman_enmpc.control.arguments import Bounds, Named, observation_of
from koopman_enmpc.control.baseline import Baseline
from koopman_enmpc.control.decider import Decider
from koopman_enmpc.control.observation import Decision, Observation
from koopman_enmpc.control.operation import Operation, Plan
from koopman_enmpc.errors import InputError
from koopman_enmpc.models.array_files import write_arrays
from koopman_enmpc.plants.tariff import Tariff

_WITH_A_PAST = "Use `start` with a log and `step`, or `plan --log`."


@dataclass(frozen=True, eq=False)
class Controller(Decider):
    """A trained controller. It never changes: what it remembers is passed from call to call."""

    baseline: Baseline | None = field(default=None, kw_only=True, repr=False)
    """What `savings` needs of the logs that it was fitted to."""

    def start(
        self, log: Any = None, tariff: Tariff | None = None, learn: bool | None = None
    ) -> Operation:
        """Begin to run the plant. Call `step` on the result at the start of every step.

        Args:
            log: Recent operation to take up from: the path of a log file, or a table (a DataFrame
                or a mapping of columns) with a row per step, in physical units. A row holds the
                measured states at a step's start, and the inputs and disturbances over that step,
                with any bounds that vary. The log must reach up to the first call of `step`, whose
                `time` says which of its rows are the past.
                Without a log, the inputs are taken to have been nominal.
            tariff: In place of the plant's own. It needs no new fit.
            learn: Whether an adaptive controller refits its model as it runs. By default it does,
                unless it is from a file of release 0.3.0 or earlier.
        """
        return Operation(self if tariff is None else self.with_tariff(tariff), log, learn)

    def save(self, path: str | PathLike[str]) -> None:
        """Write it as one self-contained file, for `load_controller` and the commands.

        Args:
            path: By custom it ends in `.npz`.
        """
        header, arrays = self.stored_form()
        shared = {
            "plant": self.plant.with_power_law().description(),
            "horizon": self.horizon,
            "price_scale": self.price_scale,
            "kind": self.kind,
        } | ({"promise": self.promise} if self.promise else {})
        arrays |= {"data_range": self.data_range}
        if self.baseline:
            of_baseline = self.baseline.stored_form()
            shared, arrays = shared | of_baseline[0], arrays | of_baseline[1]
        write_arrays(Path(path), "controller", shared | header, arrays)

    def act(
        self,
        state: Named,
        storage: float | None = None,
        prices: ArrayLike = (),
        forecast: Mapping[str, ArrayLike] | None = None,
        bounds: Bounds | None = None,
        applied: Named | None = None,
        time: datetime | None = None,
    ) -> np.ndarray:
        """The inputs (m,) for the coming step, in physical units and within their bounds.

        It remembers nothing between calls. To run a plant, use `start` and `step`.

        Args:
            state: The measured states now, by name or in the plant's order, in their units.
            storage: Hours of nominal production in the product storage, if the plant has one.
            prices: Per MWh, one for each step from this one on. An adaptive controller plans with
                as many as there are, and the other kinds need `horizon + 1`.
            forecast: By name, each disturbance for each step from this one on, in its unit.
                It may also hold `tariff_fee` and `tariff_export`, per MWh.
            bounds: By the name of a state, `(lower, upper)` in its unit, in place of the plant's
                own. Each is a number, or one for the end of each step. None keeps the plant's own.
                An input's bounds hold over each step.
            applied: The last step's inputs, in their units. By default the nominal ones.
            time: The step's start, with a zone, if the tariff needs it.
        """
        return self._once(state, storage, prices, forecast, bounds, applied, time).inputs[0]

    def _once(self, *arguments: Any) -> Plan:
        observation = observation_of(self, *arguments)
        known, needed = observation.forecast.prices.size, self.fewest_prices
        if known < needed:
            minutes = self.plant.step_minutes
            raise InputError(
                f"The controller needs a flat list of at least {needed} "
                f"{'hourly' if minutes == 60 else f'{minutes}-minute'} prices, from this step on, "
                f"but got {known}. `start().step` plans with as many as there are."
            )
        plan, _ = Operation(self, learn=False).decide(observation)
        for text in [*plan.warnings, *self.lacks_without_a_past(arguments[-2] is not None)]:
            warnings.warn(text, stacklevel=3)
        return plan

    def lacks_without_a_past(self, knows_inputs: bool) -> list[str]:
        """Warnings for a plan that is made with no memory and no log."""
        found, inputs = [], self.plant.inputs
        limited = ", ".join(each.name for each in inputs if each.max_change)
        if limited and not knows_inputs:
            found.append(
                f"{limited} may only change so fast, and the last inputs are not known, so they "
                "were taken as nominal. Give the inputs that were applied, or the recent log."
            )
        if any(
            each.min_on_hours or each.min_off_hours or each.max_starts_per_day for each in inputs
        ):
            found.append(
                f"The least times and the limit on starts count only from now on. {_WITH_A_PAST}"
            )
        if self.plant.tariff and self.plant.tariff.peak:
            found.append(
                f"The month's peak so far is not known, and was taken as zero. {_WITH_A_PAST}"
            )
        return found


class Planner(Controller):
    """A controller that solves the OCP on a model."""

    def plan(
        self,
        state: Named,
        storage: float | None = None,
        prices: ArrayLike = (),
        forecast: Mapping[str, ArrayLike] | None = None,
        bounds: Bounds | None = None,
        applied: Named | None = None,
        time: datetime | None = None,
    ) -> Plan:
        """The whole plan whose first inputs `act` returns. It remembers nothing between calls.

        Args:
            state: The measured states now, by name or in the plant's order, in their units.
            storage: Hours of nominal production in the product storage, if the plant has one.
            prices: Per MWh, one for each step from this one on. An adaptive controller plans with
                as many as there are, and the other kinds need `horizon + 1`.
            forecast: By name, each disturbance for each step from this one on, in its unit.
                It may also hold `tariff_fee` and `tariff_export`, per MWh.
            bounds: By the name of a state, `(lower, upper)` in its unit, in place of the plant's
                own. Each is a number, or one for the end of each step. None keeps the plant's own.
                An input's bounds hold over each step.
            applied: The last step's inputs, in their units. By default the nominal ones.
            time: The step's start, with a zone, if the tariff needs it.
        """
        return self._once(state, storage, prices, forecast, bounds, applied, time)

    def decision(
        self, observation: Observation, inputs: np.ndarray, solved: np.ndarray, memory: Any
    ) -> Decision:
        """The planned `inputs`, with the fallback's where the OCP was not `solved`."""
        failed = ~solved
        if failed.any():
            inputs[failed] = self.fallback(observation[failed], inputs.shape[1])
        return Decision(inputs, memory, int(failed.sum()))
