"""The stored form of every model: arrays and a JSON header in one .npz file, with no pickle."""

import json
import math
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from koopman_enmpc.errors import InputError
from koopman_enmpc.files import atomic_path

FORMAT_VERSION = 4
MAX_BYTES = 500_000_000
"""Of a file's arrays together, unpacked. The paper's largest file has less than a megabyte."""

Header = dict[str, Any]
Arrays = dict[str, np.ndarray]


def write_arrays(
    path: Path, content: str, header: Mapping[str, Any], arrays: Mapping[str, Any]
) -> None:
    """Store `arrays` with a `header`. `content` says what the file is, such as "controller"."""
    text = json.dumps({"content": content, "format_version": FORMAT_VERSION, **header})
    _check_size(path, len(text) + sum(np.asarray(array).nbytes for array in arrays.values()))
    with atomic_path(path) as scratch, scratch.open("wb") as file:
        np.savez(file, header=np.frombuffer(text.encode(), np.uint8), allow_pickle=False, **arrays)


@contextmanager
def open_arrays(path: Path, content: str) -> Iterator[tuple[Header, Arrays]]:
    """Yield the header and the arrays. A block that fails to make sense of them means damage."""
    if not path.is_file():
        raise InputError(f"{path}: there is no such {content} file. Check the path.")
    damaged = f"{path} is damaged, or is no {content} file. Restore it from a copy, or make it anew"
    try:
        # The archive's checksums find a cut or altered file.
        with zipfile.ZipFile(path) as archive:
            members = archive.infolist()
            _check_size(path, sum(_claimed_bytes(archive, member) for member in members))
            arrays = {m.filename.removesuffix(".npy"): _read(archive, m) for m in members}
        header = json.loads(arrays.pop("header").tobytes())
        found, newer = header["content"], header["format_version"] > FORMAT_VERSION
    except InputError:
        raise
    except PermissionError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from error
    except Exception as error:
        raise InputError(f"{damaged}.") from error
    if newer:
        raise InputError(
            f"{path} has format version {header['format_version']}, and this release reads up to "
            f"{FORMAT_VERSION}. Upgrade koopman-enmpc."
        )
    if found != content:
        raise InputError(f"{path} is a stored {found}, not a {content}. Give the {content} file.")
    if not all(array.dtype.kind in "bif" and np.isfinite(array).all() for array in arrays.values()):
        raise InputError(f"{damaged} (it holds values that are not finite numbers).")
    try:
        yield header, arrays
    except InputError:
        raise
    except (LookupError, TypeError, ValueError) as error:
        raise InputError(f"{damaged} (its parts do not fit together).") from error


def _check_size(path: Path, size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(
            f"{path} would hold {size // 10**6:,} MB of arrays, over the limit of "
            f"{MAX_BYTES // 10**6} MB. Restore it if it is damaged, or else use smaller models."
        )


def _claimed_bytes(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> int:
    """What reading the array would allocate, from its header alone."""
    # Other kinds of compression, and later kinds of header, are unpacked without a limit.
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError("not packed by numpy")
    with archive.open(entry) as member:
        if np.lib.format.read_magic(member) != (1, 0):
            raise ValueError("not a plain array")
        shape, _, dtype = np.lib.format.read_array_header_1_0(member)
    return math.prod(map(abs, shape)) * max(dtype.itemsize, 1)


def _read(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> np.ndarray:
    with archive.open(entry) as member:
        array = np.lib.format.read_array(member, allow_pickle=False)
        if member.read(1):  # The checksum is verified only at the member's end.
            raise ValueError("longer than its header says")
    return array
