"""Judge whether logged hours can teach a model what each input does."""

import numpy as np

from koopman_enmpc.control.adaptive.controller import AdaptiveController
from koopman_enmpc.control.controller import Controller
from koopman_enmpc.models.transitions import Transitions
from koopman_enmpc.operation.training_data import LoggedHours
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.plants.variables import Scaling

# Hours of log for each state and input. Known balances leave much less to learn.
_HOURS_WITH_PHYSICS, _HOURS_WITHOUT = 12, 25
# Standard deviations in scaled units: 5% of an input's range, and next to nothing of a state's.
_NARROW, _FROZEN = 0.1, 1e-6
# The share of an input's variance that other columns may explain.
_TOGETHER = 0.95


def shortness(data: Transitions, plant: Plant, with_physics: bool) -> list[str]:
    """A sentence, if the log is short. `plant` is as its sensors show it."""
    per_variable = _HOURS_WITH_PHYSICS if with_physics else _HOURS_WITHOUT
    advised = per_variable * (len(plant.states) + len(plant.drives))
    if (len(data) + 1) * plant.step_hours >= advised:
        return []
    return [
        f"The log is short: {len(data) * plant.step_hours:g} hours, where this plant and variant "
        f"should have about {advised} or more. Log more, and fit again with all logs."
    ]


def without_a_baseline(plant: Plant, hours: LoggedHours) -> list[str]:
    """A sentence, if there is no whole day of the ordinary control to compare with."""
    if hours.ordinary.sum() >= plant.steps_in(24):
        return []
    return [
        "The log has less than a day of the plant's ordinary control, so there is nothing to "
        "compare with. Add a log whose rows are marked neither `test` nor `in_control`."
    ]


def unmoved(data: Transitions, plant: Plant, is_held: bool) -> list[str]:
    """A sentence for each drive that never moved. Such an input `is_held` there, or not."""
    found, usual = [], plant.drive_scaling.unscale(np.median(data.drives, axis=0))
    for i in np.flatnonzero(~data.moving()).tolist():
        variable = plant.drives[i]
        value = f"{usual[i]:.4g} {variable.unit}".rstrip()
        if i < len(plant.inputs):
            result = f"leaves it at {value}" if is_held else "can only guess what it does"
            if (
                is_held
                and not data.moving()[: len(plant.inputs)].any()
                and not plant.switched_index
            ):
                result = (
                    f"tries small steps around {value} if it may learn, and else leaves it there"
                )
            found.append(
                f"The input '{variable.name}' never moved, so the controller {result}. To put it "
                "to use, log hours in which it steps."
            )
        else:
            found.append(
                f"The disturbance '{variable.name}' never changes from {value}, so the controller "
                "cannot foresee its effect. Log hours in which it does."
            )
    return found


def idle_inputs(controller: Controller) -> list[str]:
    """A sentence for each position of a switch in which the controller will not move an input."""
    if not isinstance(controller, AdaptiveController):
        return []
    found, plant = [], controller.plant
    for i, j, *scaled in controller.input_limits.idle_at.tolist():
        switch, held = plant.disturbances[int(j)], plant.inputs[int(i)]
        position, value = Scaling([switch, held]).unscale(np.array(scaled))
        found.append(
            f"The input '{held.name}' never moved while '{switch.name}' was {position:.4g}, so the "
            f"controller then leaves it at {f'{value:z.4g} {held.unit}'.rstrip()}."
        )
    return found


def weaknesses(data: Transitions, plant: Plant) -> list[str]:
    """A sentence for each effect that the model needs, and that the log hardly shows."""
    found, m = [], len(plant.inputs)
    moving = data.drives[:, :m].std(axis=0) >= _NARROW
    logged = plant.input_scaling.unscale(data.drives[:, :m])
    is_narrow = np.ptp(data.drives[:, :m], axis=0) < 1
    for i in np.flatnonzero(~moving & is_narrow & data.moving()[:m]).tolist():
        variable = plant.inputs[i]
        found.append(
            f"The input '{variable.name}' barely moves: from {logged[:, i].min():.4g} to "
            f"{logged[:, i].max():.4g}, of {variable.span}. Check its unit, or log hours in which "
            "it steps."
        )
    inputs = data.drives[:, :m][:, moving]
    names = np.array(plant.input_names)[moving]
    tied = [n for i, n in enumerate(names) if _explained(inputs[:, i], np.delete(inputs, i, 1))]
    if tied:
        found.append(
            f"The inputs {', '.join(tied)} move together, so the log cannot tell their effects "
            "apart. Log hours in which they step independently."
        )
    for name, column in zip(names, inputs.T, strict=True):
        if name not in tied and _explained(column, np.hstack([data.states, data.drives[:, m:]])):
            cause = (
                "states, as under a control loop"
                if _explained(column, data.states)
                else "disturbances"
            )
            found.append(
                f"The input '{name}' follows the {cause}, so the log hardly shows its own effect. "
                "Log hours with steps added to it."
            )
    for i in np.flatnonzero((data.states.std(axis=0) < _FROZEN) & moving.any()).tolist():
        found.append(
            f"The state '{plant.state_names[i]}' never changes. Check its sensor, and the digits "
            "with which it is logged."
        )
    return found


def _explained(column: np.ndarray, by: np.ndarray) -> bool:
    return share_explained(column, by) > _TOGETHER


def share_explained(column: np.ndarray, by: np.ndarray) -> float:
    """Of the variance of `column`, by a linear function of the columns `by`."""
    design = np.column_stack([by, np.ones(len(by))])
    spare = len(column) - design.shape[1]
    if spare <= 2 or column.std() < _FROZEN:
        return 0.0
    residual = column - design @ np.linalg.lstsq(design, column, rcond=None)[0]
    return max(0.0, float(1 - residual @ residual / spare / column.var()))
