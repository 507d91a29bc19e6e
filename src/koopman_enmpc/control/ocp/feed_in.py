"""Power that is fed in, at another price than that of power that is drawn.

The block `Energy` prices all power as drawn, and this one adds the difference on what is fed in.
Where that pays less, a variable stands for it, and the cost keeps it as small as the power allows.
Where it pays more, the cost is concave: a QP keeps its plan's side of zero, and a search chooses.
"""

from typing import Any

import numpy as np

from koopman_enmpc.control.ocp.block import Course, LinearModel, Situation
from koopman_enmpc.control.ocp.costs import Energy
from koopman_enmpc.control.ocp.discrete import DiscreteBlock, Search
from koopman_enmpc.control.ocp.problem import Output, Parameters
from koopman_enmpc.plants.base import Plant


class FeedIn(DiscreteBlock):
    n_variables = 1
    outputs = (Output("fed in", "hard"), Output("drawn", "hard"))

    def __init__(self, plant: Plant, energy: Energy) -> None:
        super().__init__(plant)
        self._energy = energy

    @property
    def is_needed(self) -> bool:
        plant = self.plant
        only_draws = plant.power_law.never_negative
        if plant.power_input:
            only_draws = plant.inputs[plant.power_index].lower >= 0
        return plant.tariff is not None and not only_draws

    def _loss(self, situation: Situation) -> np.ndarray:
        """(batch, steps): the weight of what is fed in."""
        buying, selling = situation.observation.forecast.rates(self.plant)
        return (buying - selling) / situation.price_size[:, None]

    def set_model_rows(self, steps: np.ndarray, model: LinearModel, situation: Any) -> None:
        at, power = self.place, steps[..., self._energy.place.rows.start, :]
        is_convex = self._loss(situation) >= 0
        fed_in, drawn = steps[..., at.rows.start, :], steps[..., at.rows.start + 1, :]
        fed_in[:] = -power * (~is_convex & (model.power_there < 0))[..., None]
        fed_in[..., at.variables.start] = is_convex
        drawn[:] = (power + fed_in) * is_convex[..., None]

    def set_parameters(self, parameters: Parameters, situation: Situation) -> None:
        parameters.weights[..., self.place.outputs.start] = self._loss(situation)
        parameters.bounds[..., self.place.outputs, :] = [[-np.inf, np.inf], [0, np.inf]]

    def set_outputs(self, outputs: np.ndarray, course: Course) -> None:
        power = outputs[..., self._energy.place.outputs.start]
        outputs[..., self.place.outputs.start] = np.maximum(-power, 0)

    def needs_search(self, inputs: np.ndarray, situation: Situation, whole: int) -> np.ndarray:
        return self._loss(situation)[:, :whole].min(axis=1) < 0

    def add_rules(self, search: Search) -> None:
        milp, columns = search.milp, search.inputs.ravel()
        loss = self._loss(search.situation)[0, : search.whole]
        steps = np.flatnonzero(loss < 0)
        slopes = search.slopes[steps, self._energy.place.outputs.start]
        offset = search.power[steps] - slopes @ search.around.ravel()
        # The QP's guess of the side gives way to a choice.
        milp.cost[columns] -= loss[steps] @ search.slopes[steps, self.place.outputs.start]
        reach = np.abs(slopes).sum(axis=1)
        most_drawn, most_fed = np.maximum([reach + offset, reach - offset], 0)
        fed_in = milp.variables(len(steps), 0, most_fed, loss[steps])
        feeds = milp.variables(len(steps), 0, 1, whole=True)
        milp.require(-np.inf, [(1, fed_in), (-most_fed, feeds)], 0)
        milp.require(
            -np.inf, [(slopes, columns), (1, fed_in), (most_drawn, feeds)], most_drawn - offset
        )
