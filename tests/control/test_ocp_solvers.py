"""The fast solver against CVXPY, cvxpylayers and finite differences.

A plan is piecewise linear in the parameters. Every comparison of gradients first finds out how far
the nearest kink is, and asks only for what holds on this side of it.
"""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

from koopman_enmpc.control.observation import Forecast, Observation
from koopman_enmpc.control.ocp.condensed import CondensedSolver
from koopman_enmpc.control.ocp.problem import Ocp, Output, Parameters
from koopman_enmpc.paper.koopman.ocp_compiled import CompiledSolver
from koopman_enmpc.paper.koopman.ocp_cvxpy import ReferenceSolver, flat_parameters, state_problem
from koopman_enmpc.paper.koopman.ocp_gradient import FastSolver
from koopman_enmpc.paper.koopman.ocp_layer import EnmpcLayer
from koopman_enmpc.paper.settings import OcpSettings

OFFSETS = np.array([[0.1, -0.15], [0.02, -0.03], [0.05, -0.1]])
PRICES = {
    "ordinary": lambda rng: rng.uniform(20, 70, 9),
    "negative": lambda rng: rng.uniform(-60, 10, 9),
    "flat": lambda rng: np.full(9, 35.0),
    "zero": lambda rng: np.zeros(9),
    "extreme": lambda rng: rng.choice([-500.0, 40.0, 3000.0], 9),
}
seeded = settings(derandomize=True, deadline=None, database=None)


def observed(states, storage, prices):
    states, prices = np.array(states, float), np.array(prices, float)
    return Observation(
        states, np.reshape(storage, (-1, 1)), 0 * states, Forecast(prices[..., None])
    )


def reactor_problem(controller, kind, batch=6):
    rng = np.random.default_rng(1)
    states = rng.uniform([-1.2, -0.2], [1.2, 0.8], (batch, 2))
    prices = [PRICES[kind](rng) for _ in range(batch)]
    observation = observed(states, rng.choice([0.08, 1.5, 5.85], batch), prices)
    return controller.ocp(9), replace(controller, offsets=OFFSETS).parameters(observation)


@st.composite
def random_problems(draw, batch=2):
    """Models that change at each step, with disturbances, rate limits and one-sided bounds."""
    horizon, states, inputs, soft = (draw(st.integers(1, most)) for most in (6, 4, 3, 3))
    known, limited = draw(st.integers(0, 2)), draw(st.integers(0, inputs))
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    z, rows = states + limited, np.arange(limited)
    steps = rng.normal(0, 0.8 / states**0.5, (horizon, z + soft + limited + 1, z + inputs + known))
    steps[:, states:z] = steps[:, z + soft : -1] = 0
    steps[:, states + rows, z + rows] = steps[:, z + soft + rows, z + rows] = 1
    steps[:, z + soft + rows, states + rows] = -1
    if draw(st.booleans()):  # An output that no input can move in the first step.
        steps[0, z, z : z + inputs] = 0
    kinds = ["soft"] * soft + ["hard"] * limited + ["no"]
    weights = OcpSettings(slack_weight=draw(st.sampled_from([10, 1e4])), input_weight=0.5)
    bounds = rng.uniform(0.1, 1.5, (batch, horizon, soft + limited, 2))
    bounds[rng.random(bounds.shape) < 0.2] = np.inf
    parameters = Parameters(
        rng.uniform(-1, 1, (batch, z)),
        rng.normal(size=(batch, horizon, known)),
        rng.normal(size=(batch, horizon, len(kinds))),
        bounds * [-1, 1],
    )
    return Ocp(steps, tuple(Output(kind, kind) for kind in kinds), inputs, weights), parameters


def tensors_of(parameters):
    return Parameters(*(torch.tensor(v, requires_grad=True) for v in vars(parameters).values()))


def per_sample(parameters):
    shape = (len(parameters.start), *parameters.bounds.shape[1:])
    return replace(parameters, bounds=np.broadcast_to(parameters.bounds, shape).copy())


def direction_for(parameters):
    """Each sample's change of its parameters, in proportion to their size."""
    rng = np.random.default_rng(2)
    return [
        rng.normal(size=values.shape) * (1 + np.abs(np.nan_to_num(values, posinf=0, neginf=0)))
        for values in vars(parameters).values()
    ]


def slopes(solver, parameters, direction):
    """The first inputs, and for each sample the slope of their sum along `direction`."""
    tensors = tensors_of(parameters)
    inputs = solver(tensors)[:, 0]
    inputs.sum().backward()
    parts = [
        (tensor.grad.numpy() * change).reshape(len(change), -1).sum(axis=1)
        for tensor, change in zip(vars(tensors).values(), direction, strict=True)
        if change.size
    ]
    return inputs.detach().numpy(), sum(parts)


def nearby(ocp, parameters, direction, step):
    """Difference quotients on either side, and whether no kink lies between their ends."""
    solver = CondensedSolver(ocp)
    before, here, after = (
        solver.solve(
            Parameters(
                *(v + k * d for v, d in zip(vars(parameters).values(), direction, strict=True))
            )
        )
        for k in (-step, 0, step)
    )
    smooth = ((before.active == here.active) & (after.active == here.active)).all(axis=(1, 2))
    return (after.inputs - before.inputs)[:, 0].sum(axis=1) / (2 * step), smooth


def assert_is_the_optimum(ocp, parameters):
    solution = CondensedSolver(ocp).solve(parameters)
    problem, slots, inputs = state_problem(ocp)
    assert solution.solved.all()
    for i, plan in enumerate(solution.inputs):
        for slot, value in zip(slots, flat_parameters(tensors_of(parameters)), strict=True):
            slot.value = value[i].detach().numpy()
        best = problem.solve(cp.CLARABEL, tol_gap_abs=1e-9, tol_gap_rel=1e-11, tol_feas=1e-10)
        if problem.status != cp.OPTIMAL:  # A reference that has not converged shows nothing.
            best = problem.solve(cp.OSQP, eps_abs=1e-10, eps_rel=1e-10, max_iter=10**6)
        assert problem.status == cp.OPTIMAL
        # The cost rises by at least eps times the squared distance from the optimum, so a solver
        # that knows the cost to 1e-10 of its size knows the inputs to this.
        tolerance = 1e-4 + (1e-10 * (1 + abs(best)) / ocp.settings.input_weight) ** 0.5
        assert plan == pytest.approx(inputs.value, abs=tolerance)


def assert_agrees_with_finite_differences(ocp, parameters):
    parameters = per_sample(parameters)
    direction = direction_for(parameters)
    quotient, smooth = nearby(ocp, parameters, direction, 1e-6)
    found = slopes(FastSolver(ocp), parameters, direction)[1]
    assert found[smooth] == pytest.approx(quotient[smooth], rel=1e-3, abs=2e-3)
    return smooth.sum()


def assert_agrees_with_cvxpylayers(ocp, parameters):
    parameters = per_sample(parameters)
    direction = direction_for(parameters)
    fast, reference = (
        slopes(kind(ocp), parameters, direction) for kind in (FastSolver, ReferenceSolver)
    )
    # An interior-point solution stays a little inside its bounds, which blurs a nearby kink.
    clear = np.abs(fast[0] - reference[0]).max(axis=1) < 1e-5
    for other in (
        direction,
        [np.abs(part) for part in direction],
        [part[::-1] for part in direction],
    ):
        clear &= nearby(ocp, parameters, other, 1e-3)[1]
    assert fast[1][clear] == pytest.approx(reference[1][clear], rel=0.02, abs=0.02)
    return clear.sum()


@pytest.mark.parametrize("terminal", [None, 1.0])
@pytest.mark.parametrize("kind", PRICES)
def test_the_reactors_plan_is_the_optimum_of_the_plain_statement(kind, terminal, untuned):
    controller = replace(untuned, settings=OcpSettings(terminal_storage=terminal))
    assert_is_the_optimum(*reactor_problem(controller, kind))


def test_the_reactors_problem_is_equation_8(untuned):
    model, prices, state = untuned.model, np.linspace(60, 20, 9), np.array([[-0.7, 0.4]])
    u, slack = cp.Variable((9, 2)), cp.Variable((9, 3), nonneg=True)
    z, level, constraints = model.encode(state)[0], 0.5, [cp.abs(u) <= 1]
    lower, upper = (np.array([[-1, 1], [-1, 1], [0, 6]]) + OFFSETS).T
    for t in range(9):
        z, level = model.A @ z + model.B @ u[t], level + 0.2 * u[t, 0]
        bounded = cp.hstack([model.C @ z, level])
        constraints += [lower - slack[t] <= bounded, bounded <= upper + slack[t]]
    cost = prices @ u[:, 1] + 1e4 * cp.sum_squares(slack) + 0.1 * cp.sum_squares(u)
    cp.Problem(cp.Minimize(cost), constraints).solve(cp.CLARABEL, tol_gap_rel=1e-11)
    plan = replace(untuned, offsets=OFFSETS)(observed(state, 0.5, [prices])).inputs[0]
    assert plan == pytest.approx(u.value, abs=1e-3)


@pytest.mark.parametrize("kind", PRICES)
def test_the_reactors_gradients_agree_with_finite_differences(kind, untuned):
    assert assert_agrees_with_finite_differences(*reactor_problem(untuned, kind, 30)) >= 10


def test_the_reactors_gradients_agree_with_cvxpylayers(untuned):
    compared = [assert_agrees_with_cvxpylayers(*reactor_problem(untuned, kind)) for kind in PRICES]
    assert sum(compared) >= 4


@settings(seeded, max_examples=25)
@given(random_problems())
def test_any_plan_is_the_optimum_of_the_plain_statement(problem):
    assert_is_the_optimum(*problem)


@pytest.mark.parametrize(
    ("check", "examples"),
    [(assert_agrees_with_finite_differences, 150), (assert_agrees_with_cvxpylayers, 20)],
)
def test_any_gradient_agrees(check, examples):
    compared = []

    @settings(seeded, max_examples=examples)
    @given(random_problems())
    def compare(problem):
        compared.append(check(*problem))

    compare()
    assert sum(compared) >= examples / 2


@settings(seeded, max_examples=50)
@given(random_problems(), st.integers(0, 2**32))
def test_neither_a_guess_nor_a_model_per_sample_changes_the_plan(problem, seed):
    ocp, parameters = problem
    cold = CondensedSolver(ocp).solve(parameters)
    guess = np.random.default_rng(seed).integers(-1, 2, cold.active.shape)
    apart = CondensedSolver(replace(ocp, steps=np.stack([ocp.steps] * 2)))
    for solver in (CondensedSolver(ocp), apart):
        assert solver.solve(parameters, guess).inputs == pytest.approx(cold.inputs, abs=1e-4)


def test_the_kernel_finds_daqps_plan_from_any_guess_and_mostly_by_itself():
    handed_on = []

    @settings(seeded, max_examples=150)
    @given(random_problems(), st.integers(0, 2**32))
    def compare(problem, seed):
        ocp, parameters = problem
        solver, expected = CompiledSolver(ocp), CondensedSolver(ocp).solve(parameters)
        wild = np.random.default_rng(seed).integers(-1, 2, expected.active.shape)
        for guess in (None, expected.active, wild):
            found = solver.optimum(parameters, guess)
            assert found.inputs == pytest.approx(expected.inputs, abs=1e-4)
            assert found.outputs == pytest.approx(expected.outputs, abs=1e-3)
        handed_on.append(solver.handed_on / 6)

    compare()
    assert np.mean(handed_on) < 0.1


@pytest.mark.parametrize("kind", PRICES)
def test_what_the_kernel_cannot_finish_goes_to_daqp(kind, untuned, monkeypatch):
    ocp, parameters = reactor_problem(untuned, kind, 200)
    solver, expected = CompiledSolver(ocp), CondensedSolver(ocp).solve(parameters).inputs
    assert solver.optimum(parameters).inputs == pytest.approx(expected, abs=1e-3)
    assert solver.handed_on < 40
    monkeypatch.setattr("koopman_enmpc.paper.koopman.ocp_compiled._ATTEMPTS", 0)
    solver.handed_on = 0
    assert solver.optimum(parameters).inputs == pytest.approx(expected, abs=1e-3)
    assert solver.handed_on == 200


def test_only_active_bounds_have_a_gradient(untuned):
    def of_offsets(state, prices):
        layer = EnmpcLayer(untuned)
        layer(observed([state], 3.0, [prices])).sum().backward()
        return layer.raw_offsets.grad.numpy()

    plan = untuned(observed([[-0.95, 0.4]], 3.0, [np.linspace(60, 30, 9)])).inputs
    assert untuned.model.predict(np.array([[-0.95, 0.4]]), plan)[0, :, 0].min() < -0.99
    found = of_offsets([-0.95, 0.4], np.linspace(60, 30, 9))
    assert found[0, 0] != 0
    assert not found[2].any()


@pytest.mark.parametrize("name", ["compiled", "daqp", "cvxpylayers"])
def test_a_failed_solve_falls_back_is_counted_and_spares_its_batch(name, untuned):
    layer = EnmpcLayer(replace(untuned, settings=OcpSettings(solver=name), offsets=OFFSETS))
    observation = observed([[-0.8, 0.4]] * 3, [1.5] * 3, [np.linspace(60, 30, 10)] * 3)
    good = layer(observation[:1])[0].detach().numpy()
    observation.forecast.prices[1, 1] = np.nan
    inputs = layer(observation)
    inputs.sum().backward()
    expected = np.array([good, untuned.plant.input_scaling.nominal, good])
    assert inputs.detach().numpy() == pytest.approx(expected, abs=1e-6)
    assert layer.failures == 1
    assert layer.raw_offsets.grad.isfinite().all()
    assert layer.raw_offsets.grad.any()
