"""MATLAB's .mat up to version 7, through SciPy. A matrix may stand in a struct, as in SuiteSparse's `Problem.A`."""

import io
import struct
import warnings
import zlib
from collections.abc import Iterator
from typing import Any

from cliquegossip.basics import limits
from cliquegossip.basics.errors import InputError
from cliquegossip.inputs.graphs.numpy import from_arrays
from cliquegossip.inputs.graphs.raw import RawGraph
from cliquegossip.inputs.source import Source

SUFFIXES = ()
_COMPRESSED = 15  # the type of an element


def claims(file: Source) -> bool:
    return file.kind == "matlab"


def read(file: Source) -> RawGraph:
    from scipy.io import loadmat

    if file.data.startswith(b"MATLAB 7.3"):
        raise InputError(f"{file.path}: a version 7.3 MAT-file is not read. Save it with save(…, '-v7').")
    try:
        _check_size(file)
        with warnings.catch_warnings(action="ignore"):
            arrays = dict(_arrays(loadmat(io.BytesIO(file.data))))
    except InputError:
        raise
    except Exception as error:  # SciPy lets through whatever its parser raises
        raise InputError(f"{file.path}: not a readable MAT-file ({type(error).__name__}).") from None
    return from_arrays(arrays, file, "MATLAB")


def _check_size(file: Source) -> None:
    """Each variable is compressed on its own, and SciPy would unpack it whatever its size."""
    at, size, order = 128, 0, "<" if file.data[126:128] == b"IM" else ">"
    while file.data.startswith(b"MATLAB") and at + 8 <= len(file.data):
        kind, length = struct.unpack_from(f"{order}II", file.data, at)
        if kind == _COMPRESSED:
            size += len(
                zlib.decompressobj().decompress(file.data[at + 8 : at + 8 + length], limits.FILE_BYTES.most + 1)
            )
            limits.FILE_BYTES.check(size, file.path)
        at += 8 + length


def _arrays(variables: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    for name, value in variables.items():
        if hasattr(value, "dtype") and value.dtype.names and value.size == 1:
            yield from _arrays({f"{name}.{field}": value[field].item() for field in value.dtype.names})
        elif hasattr(value, "dtype"):
            yield name, value
