"""A recipe of the params as a method for `fit`."""

from koopman_enmpc.control.observation import Forecast
from koopman_enmpc.learning.learner import Learner, Method
from koopman_enmpc.paper.learner import make_learner
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.simulation.task import Task
from koopman_enmpc.study.params.plant_fit import check_fit, try_fitting
from koopman_enmpc.study.params.schema import Study


def method_of(study: Study, variant: str, plant: Plant) -> Method:
    """Raises `InputError` if the variant cannot serve the plant."""
    study = study.with_fit_recipes()
    settings = study.for_variant(variant)
    check_fit(study, plant, [variant], simulated=False)

    def learner(task: Task, period: Forecast, seed: int) -> Learner:
        try_fitting(task.plant, settings)
        return make_learner(settings, task, period, seed)

    share, is_adaptive = (
        settings.collection.validation_share,
        settings.parts.controller == "adaptive",
    )
    return Method(variant, learner, settings.task, share, models_meters=is_adaptive)
