from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
import torch

from koopman_enmpc.config.learning import OcpSettings
from koopman_enmpc.control.condensed import CondensedSolver
from koopman_enmpc.control.layer import EnmpcLayer, FastSolver
from koopman_enmpc.control.reference import ReferenceSolver, state_problem

OFFSETS = np.array([[0.1, -0.15], [0.02, -0.03], [0.05, -0.1]])
PRICES = {
    "ordinary": lambda rng: rng.uniform(20, 70, 9),
    "negative": lambda rng: rng.uniform(-60, 10, 9),
    "flat": lambda rng: np.full(9, 35.0),
    "zero": lambda rng: np.zeros(9),
    "extreme": lambda rng: rng.choice([-500.0, 40.0, 3000.0], 9),
}


def parameters(ocp, kind, batch=6):
    rng = np.random.default_rng(1)
    states = rng.uniform([-1.2, -0.2], [1.2, 0.8], (batch, 2))
    storage = rng.choice([0.08, 1.5, 5.85], batch)
    prices = np.array([PRICES[kind](rng) for _ in range(batch)])
    return [ocp.model.encode(states), storage, prices, OFFSETS]


def first_input_gradients(solver, values):
    tensors = [torch.tensor(value, requires_grad=True) for value in values]
    inputs = solver(*tensors)[:, 0]
    (inputs @ torch.tensor([1.0, 0.7], dtype=torch.float64)).sum().backward()
    return inputs.detach().numpy(), [tensor.grad.numpy() for tensor in tensors]


@pytest.mark.parametrize("terminal", [None, 1.0])
@pytest.mark.parametrize("kind", PRICES)
def test_the_fast_plan_is_the_optimum_of_the_papers_statement(kind, terminal, fitted_ocp):
    ocp = replace(fitted_ocp, settings=OcpSettings(terminal_storage=terminal))
    latent, storage, prices, offsets = parameters(ocp, kind)
    plans = CondensedSolver(ocp).solve(latent, storage, prices, offsets).inputs
    problem, slots, inputs = state_problem(ocp)
    for i, plan in enumerate(plans):
        for slot, value in zip(slots, (latent[i], storage[[i]], prices[i], offsets), strict=True):
            slot.value = value
        problem.solve(cp.CLARABEL, tol_gap_abs=1e-9, tol_gap_rel=1e-11, tol_feas=1e-10)
        assert plan == pytest.approx(inputs.value, abs=1e-3)


@pytest.mark.parametrize("kind", PRICES)
def test_gradients_agree_with_finite_differences(kind, fitted_ocp):
    values, solver = parameters(fitted_ocp, kind), FastSolver(fitted_ocp)
    _, gradients = first_input_gradients(solver, values)
    for which, gradient in enumerate(gradients):
        direction, ends = np.random.default_rng(which).normal(size=gradient.shape), []
        for step in (1e-7, -1e-7):
            moved = [
                value + step * direction if i == which else value for i, value in enumerate(values)
            ]
            ends.append((solver.solve(*moved).inputs[:, 0] @ [1.0, 0.7]).sum())
        slope = (ends[0] - ends[1]) / 2e-7
        assert (gradient * direction).sum() == pytest.approx(slope, rel=1e-3, abs=2e-3)


@pytest.mark.parametrize("kind", PRICES)
def test_both_layers_give_the_same_inputs_and_gradients(kind, fitted_ocp):
    values = parameters(fitted_ocp, kind)
    fast_inputs, fast = first_input_gradients(FastSolver(fitted_ocp), values)
    inputs, reference = first_input_gradients(ReferenceSolver(fitted_ocp), values)
    assert fast_inputs == pytest.approx(inputs, abs=1e-2)
    # The interior-point gradient is blurred for a sample that is close to a change of active set.
    error = np.abs(fast[0] - reference[0]).max(axis=1) / (1 + np.abs(fast[0]).max(axis=1))
    assert np.sort(error)[-2] < 0.02
    assert fast[3] == pytest.approx(reference[3], abs=0.05 * (1 + np.abs(fast[3]).max()))


def test_only_active_bounds_have_a_gradient(fitted_ocp):
    solver, latent = FastSolver(fitted_ocp), fitted_ocp.model.encode(np.array([[-0.85, 0.4]]))
    dear = [latent, np.array([3.0]), np.linspace(60, 30, 9)[None], OFFSETS]
    of_offsets = first_input_gradients(solver, dear)[1][3]
    assert abs(of_offsets[0, 0]) > 0.1
    assert not of_offsets[2].any()
    free = [fitted_ocp.model.encode(np.zeros((1, 2))), np.array([3.0]), np.zeros((1, 9)), OFFSETS]
    free[3] = np.tile([-5.0, 5.0], (3, 1))
    assert not first_input_gradients(solver, free)[1][3].any()


def test_a_wrong_guess_does_not_change_the_plan(fitted_ocp):
    solver, values = CondensedSolver(fitted_ocp), parameters(fitted_ocp, "ordinary", 100)
    cold = solver.solve(*values)
    guess = np.random.default_rng(0).integers(-1, 2, cold.active.shape)
    assert solver.solve(*values, guess).inputs == pytest.approx(cold.inputs, abs=1e-5)
    assert solver.failures == 0


@pytest.mark.parametrize("name", ["daqp", "cvxpylayers"])
def test_a_failed_solve_falls_back_is_counted_and_spares_its_batch(name, fitted_ocp):
    layer = EnmpcLayer(replace(fitted_ocp, settings=OcpSettings(solver=name)), OFFSETS)
    observations = torch.tensor([[-0.8, 0.4, 1.5, *np.linspace(60, 30, 10)]] * 3)
    good = layer(observations[:1])[0].detach().numpy()
    observations[1, 4] = np.nan
    inputs = layer(observations)
    inputs.sum().backward()
    expected = np.array([good, fitted_ocp.plant.input_scaling.nominal, good])
    assert inputs.detach().numpy() == pytest.approx(expected, abs=1e-6)
    assert layer.solver.failures == 1
    assert layer.raw_offsets.grad.isfinite().all()
    assert layer.raw_offsets.grad.any()
