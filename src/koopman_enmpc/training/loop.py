"""The MBPO loop of the paper's Figure 3."""

from koopman_enmpc.simulation.simulator import Simulator
from koopman_enmpc.training.checkpoints import Checkpoints
from koopman_enmpc.training.collect import collect
from koopman_enmpc.training.learner import Learner


def run_mbpo(simulator: Simulator, learner: Learner, checkpoints: Checkpoints) -> None:
    """Run the iterations that `checkpoints` does not hold yet."""
    settings, ledger = learner.settings.collection, learner.ledger
    for iteration, total in enumerate(settings.totals()):
        if total <= checkpoints.env_steps:
            continue
        # Each iteration starts from the files, so a resumed run is the same as an unbroken one.
        data, learned = checkpoints.load()

        with ledger.phase("collect"):
            rng = learner.rng(iteration, "collect")
            data = collect(simulator, learned.controller, data, total, settings, ledger, rng)
        learned = learner.identify(learned, data, iteration)
        learned = learner.tune(learned, data, iteration)

        with ledger.phase("store"):
            checkpoints.save(data, learned, ledger)
