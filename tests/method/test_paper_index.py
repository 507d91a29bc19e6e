"""The list of the paper's equations names code that exists."""

import re
from pkgutil import resolve_name

import numpy as np

from koopman_enmpc import paper
from koopman_enmpc.paper.ensembles.pinn import latin_hypercube


def test_every_equation_has_its_code():
    rows = re.findall(r"^    (\S+ [\d.,ab ]*\w)  .* (\S+)$", paper.__doc__, re.MULTILINE)
    for _, name in rows:
        package = "koopman_enmpc." if name.startswith("..") else "koopman_enmpc.paper."
        assert callable(resolve_name(package + name.lstrip(".")))
    equations = " ".join(place for place, _ in rows if place.startswith("Eq."))
    assert set(map(int, re.findall(r"\d+", equations))) == set(range(1, 11))


def test_the_latin_hypercube_has_the_points_of_the_published_runs():
    points = latin_hypercube(2, 3, np.random.Generator(np.random.PCG64(0)))
    np.testing.assert_allclose(
        points, [[0.519121, -0.327982, -0.405786], [0.295126, 0.88989, -0.961248]], atol=1e-6
    )
