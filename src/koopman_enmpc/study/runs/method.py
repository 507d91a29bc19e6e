"""The version of the method, raised by hand whenever the same settings would give other results.

A published run stays in the record until one of its parts has another version. The stored short
runs in tests/method/ fail when results change and no version does, though they miss what acts only
after 40 steps. After raising a version or adding a variant, run tests/method/short_runs.py.
"""

from koopman_enmpc.paper.settings import Parts

FIRST_VERSION = 1

# By part of a recipe, so that a new or changed part leaves the other variants alone. `shared` is
# what all variants use: the built-in plant, the task, collecting data and evaluating.
_VERSIONS = {
    "shared": 1,
    "koopman": 1,
    "mlp": 1,
    "pinn": 1,
    "plain": 1,
    "greybox": 1,
    "ppo": 1,
    "search": 1,
    "adaptive": 4,
    "lifted": 4,
}


def method_version(parts: Parts) -> dict[str, int]:
    """The version of each part that a variant uses."""
    used = ("shared", parts.controller, parts.ensemble, parts.tuning)
    return {part: _VERSIONS.get(part, FIRST_VERSION) for part in used if part != "none"}
