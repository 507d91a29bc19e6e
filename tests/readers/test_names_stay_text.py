"""A name that a spreadsheet would run is written as text, and is read back either way."""

import pandas as pd
import pytest

from koopman_enmpc import Plant, Variable
from koopman_enmpc.files import escaped, unescaped
from koopman_enmpc.readers.logs.printing import to_csv
from koopman_enmpc.study.csv_files import read_table, write_table

pytestmark = pytest.mark.usefixtures("no_warnings")


@pytest.mark.parametrize("name", ["=A1", "+x", "-x", "@x", "'-x", "''@x", "'x", "x-1"])
def test_escaping_is_undone(name):
    assert escaped(name)[0] not in "=+-@"
    assert unescaped(escaped(name)) == name


@pytest.mark.parametrize("names", [("+dT", "-dT"), ("@SUM(A1)", "+12V"), ("-5V", "+5V")])
def test_a_printed_log_reads_back_as_does_one_from_before(write, episodes, names):
    state, heat = (Variable(name, 0, 9, 4) for name in names)
    plant = Plant(name="Odd", states=[state], inputs=[heat], power_input=heat.name)
    rows = [f"2024-01-15T0{n}:00:00Z,{n},{n + 5}" for n in range(3)]
    (old,) = episodes(write("time,{},{}".format(*names), *rows), plant=plant)
    assert old.to_dict("list") == {state.name: [0, 1, 2], heat.name: [5, 6, 7]}
    lines = to_csv([old]).splitlines()
    assert lines == ["time,'{},'{}".format(*names), *rows]
    pd.testing.assert_frame_equal(episodes(write(*lines), plant=plant)[0], old)


def test_a_result_table_keeps_names_as_text_and_numbers_as_numbers(tmp_path):
    table, path = pd.DataFrame({"variable": ["-dT", "T"], "@x": [-1.5, 2]}), tmp_path / "t.csv"
    write_table(path, table)
    assert path.read_text() == "variable,'@x\n'-dT,-1.5\nT,2\n"
    pd.testing.assert_frame_equal(read_table(path), table)
