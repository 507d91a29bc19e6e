from dataclasses import dataclass

import pytest

from koopman_enmpc.cli.main import main

# Budgets at which a fit takes about a second.
SMALL_PARAMS = """
task: {test_steps: 24}
ensemble: {members: 2}
greybox: {lbfgs_epochs: 2}
search: {episodes: 1, step_sizes: [0.08]}
adaptive: {lifted_states: 4}
plain: {max_epochs: 20}
ppo: {environments: 8, steps: 32, batch_size: 16}
stopping: {check_every: 1, window: 1, episodes: 1, max_iterations: 1}
koopman: {max_epochs: 20, surrogate_episodes: 6}
recipes:
  koopman_greybox: {settings: {koopman: {prediction_steps: 4, max_epochs: 8, surrogate_rounds: 1}}}
"""


@dataclass
class Result:
    code: int
    out: str
    err: str


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty working directory."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def command(folder, capsys):
    """Run `koopman-enmpc` in this process, which spares each call the imports."""

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as end:
            main([str(argument) for argument in arguments])
        return Result(end.value.code, *capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def small_params():
    return SMALL_PARAMS


@pytest.fixture(scope="session")
def repository(pytestconfig):
    return pytestconfig.rootpath


@pytest.fixture(scope="session")
def fixtures(repository):
    return repository / "tests" / "fixtures"
