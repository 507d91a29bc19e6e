"""Inputs with levels, least times on and off, and a limit and a cost on starts."""

import numpy as np

from koopman_enmpc.control.observation import Observation
from koopman_enmpc.control.ocp.block import Situation
from koopman_enmpc.control.ocp.costs import money_weight
from koopman_enmpc.control.ocp.discrete import DiscreteBlock, Search
from koopman_enmpc.control.ocp.rate_limits import reach
from koopman_enmpc.control.switching import Switching
from koopman_enmpc.plants.base import Plant


class Levels(DiscreteBlock):
    def __init__(self, plant: Plant) -> None:
        super().__init__(plant)
        self._rules = Switching(plant)
        self._start_costs = [plant.inputs[i].start_cost for i in self._rules.index]

    @property
    def is_needed(self) -> bool:
        return bool(self._rules.index)

    def obeyed(self, inputs: np.ndarray, observation: Observation) -> np.ndarray:
        record, forecast = observation.record_of(self.plant), observation.forecast
        bounds = forecast.input_bounds(self.plant) if forecast.n_input_bounds else None
        return self._rules.obeyed(inputs, record, observation.last_inputs, bounds)

    def needs_search(self, inputs: np.ndarray, situation: Situation, whole: int) -> np.ndarray:
        return super().needs_search(inputs, situation, whole) | any(self._start_costs)

    def narrow(self, bounds: np.ndarray, observation: Observation) -> None:
        rules, index, shape = self._rules, self._rules.index, bounds.shape[:-1]
        past = observation.record_of(self.plant), observation.last_inputs
        # What is left of the wish to be off, and of that to be on, is what the past allows.
        least, most = (
            rules.obeyed(np.full(shape, wish), *past, None)[..., index] for wish in (-3.0, 3.0)
        )
        if observation.forecast.n_input_bounds:
            lowest, highest = np.moveaxis(reach(self.plant, observation)[0][:, :, index], -1, 0)
            # Once a bound has forced a switch, the past no longer says what may follow.
            is_forced = np.logical_or.accumulate((least > highest) | (most < lowest), axis=1)
            least = np.where(is_forced, rules.off, least).clip(lowest, highest)
            most = np.where(is_forced, rules.highest, most).clip(lowest, highest)
        # An input that the log never moved stays at its nearest level, as far as the rules allow.
        held = self.obeyed(bounds[..., 0], observation)[..., index]
        is_held = (bounds[..., 0] == bounds[..., 1])[..., index]
        bounds[..., index, 0] = np.where(is_held, held, least)
        bounds[..., index, 1] = np.where(is_held, held, most)

    def hold(self, bounds: np.ndarray, inputs: np.ndarray, relaxed: np.ndarray) -> None:
        bounds[..., self._rules.index, :] = inputs[..., self._rules.index, None]

    def add_rules(self, search: Search) -> None:
        milp, rules, steps = search.milp, self._rules, len(search.inputs)
        record = search.situation.observation.record_of(self.plant)[0]
        is_whole, first = np.arange(steps) < search.whole, np.eye(steps)[0]
        for k, (i, levels) in enumerate(zip(rules.index, rules.levels, strict=True)):
            # A variable for each level above "off" says whether the input is there. The cost's
            # square is then exact, where the programme had its tangent.
            squares, around = search.squares[:, i, None], search.around[:, i, None]
            cost = squares / 2 * ((levels[1:] - around) ** 2 - (levels[0] - around) ** 2)
            at = milp.variables(cost.shape, 0, 1, cost, is_whole[:, None])
            on, rise = (
                np.kron(np.eye(steps), row)
                for row in (np.ones(len(levels) - 1), levels[1:] - levels[0])
            )
            milp.require(levels[0], [(1, search.inputs[:, i]), (-rise, at)], levels[0])
            if len(levels) > 2:
                milp.require(0, [(on, at)], 1)
            weight = self._start_costs[k] * money_weight(self.plant, search.situation.price_size[0])
            is_free = max(rules.min_on[k], rules.min_off[k]) <= 1 and np.isinf(rules.max_starts[k])
            if is_free and not weight:
                continue

            # The usual rows of unit commitment. `narrow` sees to the times that are running.
            starts, was_on = milp.variables(steps, 0, 1, weight), int(record.on[k])
            change = np.diff(on, axis=0, prepend=0)
            milp.require(-was_on * first, [(1, starts), (-change, at)], np.inf)
            milp.require(-np.inf, [(_window(steps, rules.min_on[k]), starts), (-on, at)], 0)
            recent = _window(steps, rules.min_off[k])  # The stops are the starts less the change.
            milp.require(
                -np.inf, [(recent, starts), (on - recent @ change, at)], 1 - was_on * recent[:, 0]
            )
            if np.isfinite(rules.max_starts[k]):
                used = ~np.tri(steps, rules.day, -1, bool) @ record.starts[:, k]
                left = np.maximum(rules.max_starts[k] - used, 0)
                milp.require(0, [(_window(steps, rules.day), starts)], left)


def _window(steps: int, length: int) -> np.ndarray:
    """(steps, steps): each row sums the `length` steps up to its own."""
    return np.tri(steps) - np.tri(steps, k=-max(length, 1))
