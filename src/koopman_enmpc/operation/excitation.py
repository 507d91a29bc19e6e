"""Judge whether logged hours can teach a model what each input does."""

import numpy as np

from koopman_enmpc.models.transitions import Transitions
from koopman_enmpc.plants.base import Plant

# Hours of log for each state and input. Known balances leave much less to learn.
_HOURS_WITH_PHYSICS, _HOURS_WITHOUT = 12, 25
# Standard deviations in scaled units: 5% of an input's range, and next to nothing of a state's.
_STILL, _FROZEN = 0.1, 1e-6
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


def weaknesses(data: Transitions, plant: Plant) -> list[str]:
    """A sentence for each effect that the log does not show."""
    found, m = [], len(plant.inputs)
    moving = data.inputs[:, :m].std(axis=0) >= _STILL
    logged = plant.input_scaling.unscale(data.inputs[:, :m])
    for i in np.flatnonzero(~moving).tolist():
        variable = plant.inputs[i]
        found.append(
            f"The input '{variable.name}' barely moves: from {logged[:, i].min():.4g} to "
            f"{logged[:, i].max():.4g}, while the controller will use {variable.lower:g} to "
            f"{variable.upper:g}. Check its unit, or log hours in which it steps."
        )
    inputs, names = data.inputs[:, :m][:, moving], np.array(plant.input_names)[moving]
    tied = [n for i, n in enumerate(names) if _explained(inputs[:, i], np.delete(inputs, i, 1))]
    if tied:
        found.append(
            f"The inputs {', '.join(tied)} move together, so the log cannot tell their effects "
            "apart. Log hours in which they step independently."
        )
    for name, column in zip(names, inputs.T, strict=True):
        if name not in tied and _explained(column, data.states):
            found.append(
                f"The input '{name}' follows the states, as under a control loop, so the log "
                "hardly shows its own effect. Log hours with steps added to it."
            )
        elif (
            name not in tied
            and plant.disturbances
            and _explained(column, np.hstack([data.states, data.inputs[:, m:]]))
        ):
            found.append(
                f"The input '{name}' follows the disturbances, so the log hardly shows its own "
                "effect. Log hours with steps added to it."
            )
    for variable, column in zip(plant.disturbances, data.inputs.T[m:], strict=True):
        if column.std() < _FROZEN:
            found.append(
                f"The disturbance '{variable.name}' never changes, so its effect cannot be "
                "learned. Log hours in which it does."
            )
    for i in np.flatnonzero((data.states.std(axis=0) < _FROZEN) & moving.any()).tolist():
        found.append(
            f"The state '{plant.state_names[i]}' never changes. Check its sensor, and the digits "
            "with which it is logged."
        )
    return found


def _explained(column: np.ndarray, by: np.ndarray) -> bool:
    """Whether a linear function of the columns `by` reproduces `column`."""
    design = np.column_stack([by, np.ones(len(by))])
    spare = len(column) - design.shape[1]
    residual = column - design @ np.linalg.lstsq(design, column, rcond=None)[0]
    return spare > 2 and bool(residual @ residual / spare < (1 - _TOGETHER) * column.var())
