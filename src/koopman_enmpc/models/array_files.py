"""The stored form of every model: arrays and a JSON header in one .npz file, with no pickle."""

import json
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from koopman_enmpc.errors import InputError
from koopman_enmpc.files import atomic_path

FORMAT_VERSION = 1


def write_arrays(
    path: Path, content: str, header: Mapping[str, Any], arrays: Mapping[str, Any]
) -> None:
    """Store `arrays` with a `header`. `content` says what the file is, such as "controller"."""
    text = json.dumps({"content": content, "format_version": FORMAT_VERSION, **header})
    with atomic_path(path) as scratch, scratch.open("wb") as file:
        np.savez(file, header=np.frombuffer(text.encode(), np.uint8), allow_pickle=False, **arrays)


@contextmanager
def open_arrays(path: Path, content: str) -> Iterator[tuple[dict[str, Any], dict[str, np.ndarray]]]:
    """Yield the header and the arrays. A block that fails to make sense of them means damage."""
    if not path.is_file():
        raise InputError(f"{path}: there is no such {content} file. Check the path.")
    damaged = f"{path} is damaged, or is no {content} file. Restore it from a copy, or make it anew"
    try:
        # The archive's checksums find a cut or altered file.
        with zipfile.ZipFile(path) as archive:
            arrays = {
                name.removesuffix(".npy"): _read(archive, name) for name in archive.namelist()
            }
        header = json.loads(arrays.pop("header").tobytes())
        found, newer = header["content"], header["format_version"] > FORMAT_VERSION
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


def _read(archive: zipfile.ZipFile, name: str) -> np.ndarray:
    with archive.open(name) as member:
        array = np.lib.format.read_array(member, allow_pickle=False)
        member.read()  # The checksum is verified only at the member's end.
    return array
