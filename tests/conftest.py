import pytest

from koopman_enmpc.process import pin_threads

# Before any test imports numpy: the suite runs one process per core.
pin_threads()


def pytest_addoption(parser):
    text = "change every random stream, to find tests that pass by the luck of a seed"
    parser.addoption("--reseed", type=int, default=0, metavar="N", help=text)


@pytest.fixture(scope="session", autouse=True)
def _other_seeds(pytestconfig):
    import numpy as np

    number, seeded = pytestconfig.getoption("reseed"), np.random.default_rng

    def reseeded(seed=None):
        if seed is None or isinstance(seed, np.random.Generator):
            return seeded(seed)
        return seeded([*np.ravel(seed).tolist(), number])

    with pytest.MonkeyPatch.context() as patch:
        if number:
            patch.setattr(np.random, "default_rng", reseeded)
        yield


@pytest.fixture(scope="session")
def plant_hours():
    """600 hours of the CSTR near its operating range, in episodes of six hours."""
    import numpy as np

    from koopman_enmpc.models.transitions import Transitions
    from koopman_enmpc.plants.cstr import plant
    from koopman_enmpc.plants.physics import simulate_step

    rng = np.random.default_rng(0)
    inputs = rng.uniform(-1, 1, (100, 6, 2))
    states = [rng.uniform([-0.8, 0.0], [0.8, 0.6], (100, 2))]
    for hour in range(6):
        states.append(simulate_step(plant, states[-1], inputs[:, hour]))
    episodes = zip(np.stack(states, axis=1), inputs, rng.uniform(0.2, 3, (100, 6)), strict=True)
    return Transitions.join(
        [Transitions.episode(*episode, held_out=i % 4 == 1) for i, episode in enumerate(episodes)]
    )


@pytest.fixture(scope="session")
def untuned(pytestconfig):
    """The paper's eNMPC with its bounds not moved: seed 0 of koopman_si after 2,500 steps.

    A stored model, because the tests of solvers and of tuning must not rest on how a fit turns out.
    """
    from dataclasses import replace

    from koopman_enmpc import load_controller
    from koopman_enmpc.paper.settings import OcpSettings
    from koopman_enmpc.plants.cstr import plant

    stored = load_controller(pytestconfig.rootpath / "tests/fixtures/release_0.1.0/koopman_si.npz")
    return replace(stored, plant=plant, settings=OcpSettings())


@pytest.fixture(scope="session")
def daily_prices():
    """Sixty days of prices with a daily swing and noise, as a training period."""
    import numpy as np

    from koopman_enmpc.control.observation import Forecast

    swing = 15 * np.sin(np.arange(60 * 24) * 2 * np.pi / 24)
    return Forecast(np.random.default_rng(0).normal(40 + swing, 4)[:, None])


@pytest.fixture(scope="session")
def example(pytestconfig):
    """Loads a plant of examples/ by its name."""
    from functools import cache

    from koopman_enmpc.plants.loading import load_plant

    return cache(lambda name: load_plant(str(pytestconfig.rootpath / "examples" / f"{name}.py")))
