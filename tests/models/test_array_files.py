"""A stored file cannot ask for more memory than the stated limit."""

import io
import tracemalloc
import zipfile

import numpy as np
import pytest

from koopman_enmpc.errors import InputError
from koopman_enmpc.models import array_files
from koopman_enmpc.models.array_files import open_arrays, write_arrays

PADDING = 20_000_000


def stored_with(path, shapes, padding=0, compression=zipfile.ZIP_DEFLATED):
    """A sound file, plus an array of each shape whose data are `padding` zero bytes."""
    write_arrays(path, "controller", {}, {})
    with zipfile.ZipFile(path, "a", compression) as archive:
        for number, shape in enumerate(shapes):
            header = io.BytesIO()
            form = {"descr": "<f8", "fortran_order": False, "shape": shape}
            np.lib.format.write_array_header_1_0(header, form)
            archive.writestr(f"{number}.npy", header.getvalue() + bytes(padding))
    return path


@pytest.mark.parametrize(
    ("shapes", "options", "message"),
    [
        ([(10**6, 10**6)], {}, "over the limit of 500 MB"),
        ([(50_000_000,)] * 2, {}, "800 MB of arrays, over the limit of 500 MB"),
        ([(1,)], {"padding": PADDING}, "damaged"),
        ([(1,)], {"padding": PADDING, "compression": zipfile.ZIP_BZIP2}, "damaged"),
    ],
    ids=["one array", "two together", "padded", "bzip2"],
)
def test_a_huge_claim_is_refused_without_taking_memory(tmp_path, shapes, options, message):
    path = stored_with(tmp_path / "huge.npz", shapes, **options)
    tracemalloc.start()
    try:
        with (
            pytest.raises(InputError, match=rf"huge\.npz.*{message}"),
            open_arrays(path, "controller"),
        ):
            pass
        assert tracemalloc.get_traced_memory()[1] < PADDING / 10
    finally:
        tracemalloc.stop()


def test_a_compressed_file_within_the_limit_opens(tmp_path):
    with open_arrays(stored_with(tmp_path / "a.npz", [(2, 3)], 48), "controller") as (_, arrays):
        assert arrays["0"].tolist() == [[0] * 3] * 2


def test_a_file_that_could_not_be_read_is_not_written(tmp_path, monkeypatch):
    monkeypatch.setattr(array_files, "MAX_BYTES", 1_000_000)
    with pytest.raises(InputError, match="over the limit of 1 MB"):
        write_arrays(tmp_path / "a.npz", "ensemble", {}, {"weights": np.zeros(250_000)})
    assert not list(tmp_path.iterdir())
