"""Figure 3a: the loop of model-based policy optimisation (MBPO)."""

from typing import Protocol

from koopman_enmpc.learning.learner import Learned, Learner
from koopman_enmpc.learning.ledger import Ledger
from koopman_enmpc.models.transitions import Transitions
from koopman_enmpc.paper.sampling import Simulator, collect
from koopman_enmpc.paper.settings import CollectionSettings


class Iterations(Protocol):
    """Where the loop keeps its finished iterations."""

    env_steps: int

    def load(self) -> tuple[Transitions | None, Learned]: ...

    def save(self, data: Transitions, learned: Learned, ledger: Ledger) -> None: ...


def run_mbpo(
    simulator: Simulator, learner: Learner, settings: CollectionSettings, finished: Iterations
) -> None:
    """Run the iterations that are not `finished` yet."""
    ledger = learner.ledger
    for iteration, total in enumerate(settings.totals()):
        if total <= finished.env_steps:
            continue
        # Each iteration starts from the files, so a resumed run is the same as an unbroken one.
        data, learned = finished.load()

        # 1. Data sampling: the controller runs the plant.
        with ledger.phase("collect"):
            rng = learner.rng(iteration, "collect")
            data = collect(simulator, learned.controller, data, total, settings, ledger, rng)
        # 2. System identification: the ensemble and the Koopman model are fitted to all data.
        learned = learner.identify(learned, data, iteration)
        # 3. Policy optimisation: the bounds are tuned on the ensemble.
        learned = learner.tune(learned, data, iteration)

        with ledger.phase("store"):
            finished.save(data, learned, ledger)
