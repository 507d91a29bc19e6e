"""Economic MPC on a learned Koopman model, tuned by model-based reinforcement learning."""

from types import ModuleType
from typing import TYPE_CHECKING

import wrapt

from koopman_enmpc.lazy import on_first_use
from koopman_enmpc.released import serve_moved_names

if TYPE_CHECKING:
    from koopman_enmpc.control.stored import load_controller
    from koopman_enmpc.errors import InputError
    from koopman_enmpc.operation.backtesting import backtest
    from koopman_enmpc.operation.fitting import fit
    from koopman_enmpc.operation.savings.measuring import savings
    from koopman_enmpc.plants.base import Plant
    from koopman_enmpc.plants.tariff import Tariff
    from koopman_enmpc.plants.variables import UnknownTerm, Variable

__all__ = [
    "InputError",
    "Plant",
    "Tariff",
    "UnknownTerm",
    "Variable",
    "backtest",
    "fit",
    "load_controller",
    "savings",
]
__version__ = "0.4.0"

# Imported on first use, so that a command can pin its threads before numpy starts them.
_HOMES = {
    "InputError": "errors",
    "Plant": "plants.base",
    "Tariff": "plants.tariff",
    "UnknownTerm": "plants.variables",
    "Variable": "plants.variables",
    "backtest": "operation.backtesting",
    "fit": "operation.fitting",
    "load_controller": "control.stored",
    "savings": "operation.savings.measuring",
}
__getattr__ = on_first_use(__name__, _HOMES)


def _register_environment(gymnasium: ModuleType) -> None:
    gymnasium.register("CSTRDemandResponse-v0", "koopman_enmpc.paper.environment:make_cstr_env")


# Runs when gymnasium is imported, or now if it was: a deployed controller doesn't need it.
wrapt.register_post_import_hook(_register_environment, "gymnasium")
serve_moved_names()
