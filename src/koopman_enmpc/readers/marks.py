"""The optional columns of a log that say who set the inputs. Importable without pandas.

Each step's row has them all, as the share of the step that is marked. Steps with no mark are the
ordinary control's.
"""

from collections.abc import Sequence

from koopman_enmpc.plants.base import Plant
from koopman_enmpc.plants.variables import names_of

IN_CONTROL = "in_control"
"""1 where a controller set the inputs."""
TEST = "test"
"""1 during a step test."""
OWN_DAY = "own_day"
"""1 on a day that was drawn for the plant's own control, and 0 on one drawn for the controller.

It is no mark: it is NaN where no day was drawn, and the rows have it only if the log does.
"""


def marks_of(plant: Plant, names: Sequence[str] = (IN_CONTROL, TEST)) -> list[str]:
    """The marks that this plant's logs can have: a column that a variable names is no mark."""
    taken = names_of([*plant.states, *plant.drives, *filter(None, [plant.meter])])
    return [name for name in names if name not in taken]
