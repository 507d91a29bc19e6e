"""The states' bounds in a QP: backed off, but not to where they cannot be met.

Such a bound has its full price. It can then outweigh a true bound, or buy any trace of an effect.
"""

import numpy as np

from koopman_enmpc.control.ocp.condensed import CondensedSolver
from koopman_enmpc.control.ocp.problem import Parameters

# An effect is faint below this share of the strongest input's, and below the error of one step.
_FAINT = 0.1
_INWARD = np.array([1.0, -1.0])


def backed_off(bounds: np.ndarray, back_off: np.ndarray) -> np.ndarray:
    """`bounds` (batch, steps, n, 2), moved inward by the `back_off` (batch, steps, n).

    No step's back-off bars what another step asks for, such as a car's charge by the morning.
    """
    moved = bounds + back_off[..., None] * _INWARD
    if (bounds == bounds[:, :1]).all():
        return moved
    # With their sign turned, the upper bounds are lower ones too.
    true, middle = bounds * _INWARD, bounds.mean(axis=-1, keepdims=True) * _INWARD
    moved = np.fmin(moved * _INWARD, np.where(np.isfinite(middle), middle, np.nan))
    asked = -moved.max(axis=1, keepdims=True)[..., ::-1]
    yields = (true < true.max(axis=1, keepdims=True))[..., ::-1] & (true <= asked)
    return np.where(yields, np.minimum(moved, asked), moved) * _INWARD


def within_reach(
    solver: CondensedSolver, parameters: Parameters, inputs: np.ndarray, errors: np.ndarray
) -> np.ndarray:
    """The states' bounds (batch, steps, n, 2), for the `inputs`' bounds (batch, steps, m, 2).

    A plan must not run a battery flat out for the fit's noise in its effect on a car that is away.
    So a bound moves to what the inputs with a clear effect can reach, whatever the others do.
    `errors` (n,) are those of the model over one step.
    """
    (batch, steps, m, _), n = inputs.shape, len(errors)
    bounds = parameters.bounds[..., :n, :]
    slopes = solver.G.reshape(batch, steps, -1, steps, solver.ocp.n_inputs)[:, :, :n, :, :m]
    sizes = np.abs(slopes[:, :, :, 0]).max(axis=1)
    is_faint = sizes < np.minimum(_FAINT * sizes.max(axis=2, keepdims=True), errors[:, None])
    is_faint &= sizes > 1e-6
    if not is_faint.any():
        return bounds
    middle = solver.unforced(parameters).reshape(batch, steps, -1)[..., :n]
    middle = middle + np.einsum("btism,bsm->bti", slopes, inputs.mean(axis=-1))
    each = np.einsum("btism,bsm->btim", np.abs(slopes), np.ptp(inputs, axis=-1) / 2)
    sure = np.where(is_faint[:, None], -each, each).sum(axis=-1)
    moved = [np.minimum(bounds[..., 0], middle + sure), np.maximum(bounds[..., 1], middle - sure)]
    return np.where(is_faint.any(axis=2)[:, None, :, None], np.stack(moved, axis=-1), bounds)
