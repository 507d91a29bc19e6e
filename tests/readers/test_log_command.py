"""`log` prints what `fit` would use."""

import pytest

from koopman_enmpc.cli.main import main
from koopman_enmpc.cli.options import _parse_tags
from koopman_enmpc.errors import InputError


@pytest.fixture
def run(capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)

    def run_log(*arguments):
        with pytest.raises(SystemExit) as stop:
            main(["log", *map(str, arguments)])
        return stop.value.code, *capsys.readouterr()

    return run_log


def rows(*hours):
    return [f"2024-01-15T{h:02}:00Z,{99 if h == 2 else 0.13},0.7,1,{h}" for h in hours]


def test_it_prints_each_usable_step_once_and_plots(run, write, tmp_path):
    header = "time,c,T,rho,FIC2 [1/min]"
    first, second = write(header, *rows(0, 1, 2, 3, 4)), write(header, *rows(3, 4), name="b.csv")

    code, out, err = run(first, second, "--tag", "F=FIC2", "--plot", tmp_path / "log.png")

    expected = [f"2024-01-15T0{h}:00:00Z,0.13,0.7,1,{60 * h}" for h in (0, 1, 3, 4)]
    assert (code, out.splitlines()) == (0, ["time,c,T,rho,F", *expected])
    assert "2 of 60 minutes, in 2 episode(s)" in err and "range 0 to 240 1/h" in err
    assert "Warning:" in err and "'c' is far outside" in err
    assert (tmp_path / "log.png").read_bytes().startswith(b"\x89PNG")
    assert run(write(out))[1] == out


def test_a_plot_of_another_kind_is_refused_before_the_log_is_read(run):
    code, _, err = run("absent.csv", "--plot", "log.jpg")
    assert code == 1 and "must end in .png" in err


@pytest.mark.parametrize(("pairs", "cause"), [(["T"], "NAME=COLUMN"), (["T=a", "T=b"], "twice")])
def test_a_faulty_tag_is_refused(pairs, cause):
    with pytest.raises(InputError, match=cause):
        _parse_tags(pairs)
