"""Which of the package's code can change the results of each rule, and of each recipe.

An entry is a folder, a file, or `file:Name` for one definition. Tests trace what each recipe
executes, and fail if that is not in its scope.
"""

from koopman_enmpc.paper.settings import Parts

# Settings and prices reach training only as values, which are hashed by themselves.
TRAINING = ("plants", "models", "control", "simulation", "learning", "paper", "study/runs")
_PRICES = ("plants", "readers", "simulation", "study/params", "study/prices")
_EVALUATION = (*TRAINING, "study/evaluation.py", "study/weeks.py", "study/csv_files.py")
_YARDSTICKS = (*_EVALUATION, "study/yardsticks.py", "study/oracle.py")
_TABLES = (
    *_YARDSTICKS,
    "study/params",
    "study/claims",
    "study/aborted.py",
    "study/conclusions.py",
    "study/gathering.py",
    "study/intervals.py",
    "study/learning_curves.py",
    "study/predictions.py",
    "study/provenance.py",
    "study/summary.py",
)
_TRIALS = (*TRAINING, *_PRICES, "config", "operation", "study/claims", "study/*.py")
EVERYTHING = (*_TRIALS, "reports", "study/figures")
OF_SCRIPT = {
    "prepare_prices": _PRICES,
    "train": TRAINING,
    "evaluate": _EVALUATION,
    "measure_yardsticks": _YARDSTICKS,
    **dict.fromkeys(
        ["check_ensembles", "gather_runs", "draw_conclusions", "tabulate_curves"], _TABLES
    ),
    **dict.fromkeys(["stress", "run_case"], _TRIALS),
}

_PAPER, _ADAPTIVE = {"koopman", "mlp"}, {"adaptive"}
_ALL = _PAPER | _ADAPTIVE

# The parts of a recipe that run some code. The longest entry that fits decides, and code without
# an entry counts for every recipe.
_USERS: dict[str, set[str]] = {
    "control/adaptive": _ADAPTIVE,
    "control/supervision": _ADAPTIVE,
    "control/bookkeeping.py": _ADAPTIVE,
    "control/history.py": _ADAPTIVE,
    "control/operation.py": _ADAPTIVE,
    "control/ocp/feed_in.py": _ADAPTIVE,
    "control/ocp/opposed.py": _ADAPTIVE,
    "control/ocp/peak.py": _ADAPTIVE,
    "learning/adaptive.py": _ADAPTIVE,
    # All of models/ is the lifted model's, but for the files that are named.
    "models": _ADAPTIVE,
    "models/array_files.py": _ALL,
    "models/early_stopping.py": _ALL,
    "models/ensembles.py": _ALL,
    "models/ensembles.py:LiftedEnsemble": _ADAPTIVE,
    "models/fit_greybox.py": {"greybox", "adaptive"},
    "models/koopman.py": _PAPER,
    "models/lbfgs.py": _ALL,
    "models/mlp.py": _ALL,
    "models/transitions.py": _ALL,
    "paper": _PAPER,
    "paper/learner.py": _ALL,
    "paper/learner.py:PaperLearner": _PAPER,
    "paper/learner.py:PaperLearner.held_out": set(),  # Only `fit` calls it.
    "paper/loop.py": _ALL,
    "paper/sampling.py": _ALL,
    "paper/settings.py": _ALL,
    "paper/settings.py:PpoSettings": {"ppo"},
    "paper/tuning": {"ppo"},
    "paper/tuning/networks.py": _PAPER,
    "paper/tuning/search.py": _PAPER,
    # They say what a run depends on, and change no run.
    "study/runs/fingerprint.py": set(),
    "study/runs/method.py": set(),
    "study/runs/scopes.py": set(),
}


def runs(parts: Parts, code: str) -> bool:
    """Whether a recipe may run `code`, which is named like an entry."""
    fitting = [e for e in _USERS if code == e or code.startswith((f"{e}/", f"{e}:", f"{e}."))]
    own = {parts.controller, parts.ensemble, parts.tuning}
    return not fitting or bool(_USERS[max(fitting, key=len)] & own)
