"""The one fit and its noise model, against closed forms and plants that are written down."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import lsq_linear

from koopman_enmpc import Plant, Variable
from koopman_enmpc.models.experience import Experience
from koopman_enmpc.models.noise import BANK, Noise, innovations_of
from koopman_enmpc.models.past import NO_PAST, Past
from koopman_enmpc.models.plausibility import Region
from koopman_enmpc.models.posterior import Prior, fit_posterior
from koopman_enmpc.models.regression import Signs, regress
from koopman_enmpc.models.routine import routine_terms
from koopman_enmpc.models.structure import DIRECT, OWN_PAST, WIDTHS, Structure
from koopman_enmpc.models.transitions import Transitions

PLANT = Plant("A", [Variable("y", -1, 1, 0)], [Variable("u", -1, 1, 0.5)], power_input="u")
# The clocks go forward in the second week.
TIMES = pd.date_range("2018-03-12", periods=672, freq="h", tz="Europe/Vienna")
SECONDS = TIMES.to_numpy("datetime64[s]").astype(float)
AT_WORK = ((TIMES.hour >= 8) & (TIMES.hour < 17) & (TIMES.day_of_week < 5)).astype(float)


def steps_of(change, choose, rows=672, noise=0.0, past=NO_PAST, seconds=None):
    """`choose(y, t)` gives the input, and `change(y, u, t)` the state's change."""
    states, inputs = [0.0], []
    for t in range(rows):
        inputs.append(choose(states[-1], t))
        states.append(states[-1] + change(states[-1], inputs[-1], t))
    measured = np.random.default_rng(1).normal(states, noise)[:, None]
    data = Transitions.episode(measured, np.array(inputs)[:, None], np.zeros((rows, 0)))
    return Experience.of(data, past, seconds)


def fitted(steps, past=NO_PAST, plant=PLANT):
    n = len(plant.states)
    centre = Structure(past).untrained(n, 1, np.random.default_rng(0))
    prior = Prior(centre, False, n == 1, None, "Europe/Vienna")
    return fit_posterior(prior, steps, Region.of(plant, plant.state_scaling.bounds)).posterior


def slopes(posterior):
    """The share of the state that is kept, and the input's effect in its own step."""
    A, B, _ = posterior.model.linearised(np.zeros(1), np.zeros(1))
    return A[0, 0], B[0, 0]


def at_random():
    inputs = np.random.default_rng(0).uniform(-1, 1, 5000)
    return lambda y, t: inputs[t]


def test_the_regression_is_the_closed_form():
    rng = np.random.default_rng(0)
    X, y, families = rng.normal(size=(30, 4)), rng.normal(size=30), np.array([DIRECT, OWN_PAST] * 2)
    covariance = np.linalg.inv(X.T @ X + np.diag(WIDTHS[families] ** -2))
    found = regress(np.column_stack([X, y]), families, WIDTHS, None)
    assert found.weights == pytest.approx(covariance @ X.T @ y)
    assert found.root @ found.root.T == pytest.approx(covariance)


def test_its_signs_are_those_of_bounded_least_squares():
    rng, families = np.random.default_rng(0), np.full(5, DIRECT)
    X = rng.normal(size=(200, 5))
    y = X @ [0.5, -0.3, -1.0, 0.4, 2.0] + rng.normal(size=200)
    signs = Signs(np.array([0, 0, 1, 1, -1]), np.array([1.0, 0]), False, np.zeros(2))
    sides = [0, 0, -np.inf, -np.inf, -np.inf], [np.inf, np.inf, 0, 0, np.inf]
    best = lsq_linear(np.vstack([X, np.eye(5) / WIDTHS[DIRECT]]), np.pad(y, (0, 5)), sides, "bvls")
    found = regress(np.column_stack([X, y]), families, WIDTHS, signs).weights
    assert found == pytest.approx(best.x, abs=1e-6)
    assert found[[1, 3]] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("echo", [0.4, 0.7, 0.9])
def test_the_noise_model_of_a_noisy_tank_is_the_kalman_filter(echo):
    rng, drift = np.random.default_rng(0), (1 - echo) ** 2 / echo
    readings = rng.normal(rng.normal(0, drift**0.5, 300).cumsum(), 1)
    mean, variance, expected = readings[0], 1.0, []
    for reading in readings[1:]:
        expected.append(reading - mean)
        gain = (variance + drift) / (variance + drift + 1)
        mean, variance = mean + gain * expected[-1], (1 - gain) * (variance + drift)

    model = np.flatnonzero((BANK[0] == echo) & (BANK[1] == 0))[0]
    residuals = np.diff(readings)[:, None]
    found = innovations_of(residuals, np.ones(299, bool), BANK[:, model])[:, 0]
    assert found[200:] == pytest.approx(expected[200:], abs=1e-6)
    only_that = np.where(np.arange(BANK.shape[1]) == model, 1.0, np.inf)[None, :, None]
    quiet = np.zeros(only_that.shape)
    running = Noise(quiet, quiet, only_that).restarted(residuals)
    assert readings[-1] + running.ahead(1).item() == pytest.approx(mean, abs=1e-6)


def test_the_fit_sees_through_a_sensors_noise_that_misleads_least_squares():
    steps = steps_of(lambda y, u, t: -0.05 * y + 0.1 * u, at_random(), 3000, noise=0.09)
    plain = np.linalg.lstsq(steps.points, steps.reached)[0][0, 0]
    assert plain < 0.85
    assert slopes(fitted(steps)) == pytest.approx((0.95, 0.1), abs=0.02)


def test_the_routine_goes_by_the_local_hour_and_the_kind_of_day():
    steps = steps_of(
        lambda y, u, t: -0.2 * y + 0.3 * u + 0.1 * AT_WORK[t],
        at_random(),
        noise=1e-3,
        seconds=SECONDS,
    )
    routine = (routine_terms(SECONDS, "Europe/Vienna") @ fitted(steps).routine)[:, 0]
    assert routine == pytest.approx(0.1 * (AT_WORK - AT_WORK[:168].mean()), abs=0.01)


def test_a_daily_routine_that_a_loop_answers_is_not_laid_on_the_input():
    rng, people = np.random.default_rng(0), 0.1 * ((TIMES.hour >= 8) & (TIMES.hour < 18))
    inputs, upsets = -1.6 * people + rng.normal(0, 0.05, 672), rng.normal(0, 0.01, 672)

    def gain(seconds):
        def change(y, u, t):
            return -0.2 * y + 0.5 * u + people[t] + upsets[t]

        return slopes(fitted(steps_of(change, lambda y, t: inputs[t], seconds=seconds)))[1]

    assert gain(SECONDS) == pytest.approx(0.5, abs=0.04)
    assert gain(None) < 0.45


def test_two_bad_days_leave_the_model_nearly_as_it_was():
    rng = np.random.default_rng(0)
    upsets, choose = rng.normal(0, 0.01, 672), at_random()

    def change(y, u, t):
        return -0.2 * y + 0.3 * u * (1 - 2 * (300 <= t < 348)) + upsets[t]

    steps = steps_of(change, choose)
    assert np.linalg.lstsq(steps.points, steps.reached)[0][1, 0] < 0.275
    assert slopes(fitted(steps))[1] == pytest.approx(0.3, abs=0.01)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_loop_that_holds_its_state_still_does_not_turn_the_input_round(sign):
    """Within each step, the loop has all but undone the upset."""
    load = np.random.default_rng(0).normal(0, 0.3, 500)
    inputs, states = sign * load, np.append(0, -0.05 * load)
    data = Transitions.episode(states[:, None], inputs[:, None], np.zeros((500, 0)))
    steps = Experience.of(data, Past.spread(6, 1))
    assert sign * np.linalg.lstsq(steps.points, steps.reached)[0][1, 0] < 0
    assert sign * slopes(fitted(steps, Past.spread(6, 1)))[1] > 0.5


def test_states_that_never_part_are_not_taken_for_a_store():
    one = steps_of(lambda y, u, _: -0.5 * y + 0.3 * u, at_random(), 200)
    twins = replace(one, states=one.states.repeat(2, 1), reached=one.reached.repeat(2, 1))
    model = fitted(
        twins, plant=replace(PLANT, states=[*PLANT.states, Variable("twin", -1, 1, 0)])
    ).model
    growth = np.abs(np.linalg.eigvals(model.linearised(np.zeros(2), np.zeros(1))[0]))
    assert growth.max() == pytest.approx(0.5, abs=0.05)


def test_months_with_the_input_at_rest_erase_nothing_and_the_steps_stay_few():
    choose = at_random()
    steps = steps_of(
        lambda y, u, t: -0.2 * y + 0.3 * u, lambda y, t: choose(y, t) * (t < 336), 5000, noise=0.01
    )
    kept = steps[:336]
    for first in range(336, 5000, 24):
        kept = Experience.join([kept, steps[first : first + 24]]).thinned(per_hour=1)
    assert len(kept) <= 1344
    assert np.count_nonzero(kept.drives) > 300
    assert slopes(fitted(kept))[1] == pytest.approx(0.3, abs=0.01)
