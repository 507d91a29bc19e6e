import numpy as np
import pytest
from scipy.optimize import approx_fprime

from koopman_enmpc.models.koopman import KoopmanModel
from koopman_enmpc.models.transitions import Transitions
from koopman_enmpc.paper.koopman.losses import fit_koopman, koopman_loss, sequences_of
from koopman_enmpc.paper.settings import KoopmanSettings


def random_model():
    return KoopmanModel.random([2, 4, 6, 8], 2, np.random.default_rng(0))


def one_hour_errors(model, data):
    return model.predict(data.states, data.drives[:, None])[:, 0] - data.next_states


def test_the_loss_is_the_mean_of_the_three_of_the_paper(plant_hours):
    model, data = random_model(), plant_hours
    now, then = model.encode(data.states), model.encode(data.next_states)
    ahead = now @ model.A.T + data.drives @ model.B.T
    errors = (now @ model.C.T - data.states, ahead - then, ahead @ model.C.T - data.next_states)
    expected = np.mean([np.mean(error**2) for error in errors])
    assert koopman_loss(model, sequences_of(data, 1)) == pytest.approx(expected)


@pytest.mark.parametrize("steps", [1, 4])
def test_the_gradient_agrees_with_finite_differences(steps, plant_hours):
    model, gradient = random_model(), random_model()
    windows = sequences_of(plant_hours[np.arange(15)], steps)
    koopman_loss(model, windows, gradient)
    numeric = approx_fprime(model.weights, lambda w: koopman_loss(model.with_weights(w), windows))
    assert gradient.weights == pytest.approx(numeric, abs=1e-6)


def test_windows_stop_at_the_end_of_their_episode():
    parts = [
        Transitions.episode(np.zeros((n + 1, 1)), np.zeros((n, 1)), np.zeros(n)) for n in (3, 2)
    ]
    assert sequences_of(Transitions.join(parts), 4).weights.sum(axis=0).ravel().tolist() == [
        3,
        2,
        1,
        2,
        1,
    ]


@pytest.mark.parametrize(
    "settings",
    [
        KoopmanSettings(learning_rate=1e-2, max_epochs=150),
        KoopmanSettings(optimizer="lbfgs", max_epochs=10, prediction_steps=3, step_discount=0.3),
    ],
)
def test_a_fit_is_about_as_good_as_least_squares(settings, plant_hours):
    data, start = plant_hours, random_model()
    model = fit_koopman(start, data, settings, np.random.default_rng(0))
    features = np.column_stack([data.states, data.drives, np.ones(len(data))])
    linear = features @ np.linalg.lstsq(features, data.next_states)[0] - data.next_states
    assert one_hour_errors(model, data).std() < 1.2 * linear.std()
    assert (start.weights == random_model().weights).all()


@pytest.mark.parametrize(("emphasis", "expected"), [(0, 1 / 2), (8, 9 / 10)])
def test_bound_emphasis_weights_the_hours_that_end_at_a_bound(emphasis, expected):
    ends = [np.array([[0.3, 0], [end, 0]]) for end in (0, 1)]
    data = Transitions.join([Transitions.episode(x, np.ones((1, 2)), np.ones(1)) for x in ends])
    settings = KoopmanSettings(optimizer="lbfgs", max_epochs=10, bound_emphasis=emphasis)
    model = fit_koopman(random_model(), data, settings, np.random.default_rng(0))
    assert one_hour_errors(model, data)[0, 0] == pytest.approx(expected, abs=0.01)
