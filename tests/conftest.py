import pytest

from koopman_enmpc.training.process import pin_threads

# Before any test imports numpy: the suite runs one process per core.
pin_threads()


@pytest.fixture(scope="session")
def plant_hours():
    """600 hours of the CSTR near its operating range, in episodes of six hours."""
    import numpy as np

    from koopman_enmpc.models.transitions import Transitions
    from koopman_enmpc.plants.cstr import plant
    from koopman_enmpc.plants.physics import simulate_hour

    rng = np.random.default_rng(0)
    inputs = rng.uniform(-1, 1, (100, 6, 2))
    states = [rng.uniform([-0.8, 0.0], [0.8, 0.6], (100, 2))]
    for hour in range(6):
        states.append(simulate_hour(plant, states[-1], inputs[:, hour]))
    episodes = zip(np.stack(states, axis=1), inputs, rng.uniform(0.2, 3, (100, 6)), strict=True)
    return Transitions.join(
        [Transitions.episode(*episode, held_out=i % 4 == 1) for i, episode in enumerate(episodes)]
    )


@pytest.fixture(scope="session")
def fitted_ocp(plant_hours):
    """The paper's OCP on a Koopman model fitted to `plant_hours`."""
    import numpy as np

    from koopman_enmpc.config.learning import KoopmanSettings, OcpSettings
    from koopman_enmpc.control.ocp import Ocp
    from koopman_enmpc.models.fit_koopman import fit_koopman
    from koopman_enmpc.models.koopman import KoopmanModel
    from koopman_enmpc.plants.cstr import plant

    rng, settings = np.random.default_rng(0), KoopmanSettings(optimizer="lbfgs", max_epochs=15)
    model = fit_koopman(KoopmanModel.random([2, 4, 6, 8], 2, rng), plant_hours, settings, rng)
    return Ocp(plant, model, 9, OcpSettings())


@pytest.fixture(scope="session")
def daily_prices():
    """Sixty days of prices with a daily swing and noise."""
    import numpy as np

    hours = np.arange(60 * 24)
    return 40 + 15 * np.sin(hours * 2 * np.pi / 24) + np.random.default_rng(0).normal(0, 4, 60 * 24)
