"""NumPy's .npy and .npz. Pickles are never loaded, and an array's size is checked before it is made."""

import io
import math
import zipfile
import zlib
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cliquegossip.basics import limits
from cliquegossip.basics.errors import InputError
from cliquegossip.inputs.files.archives import is_zip, open_zip, refusing

_DAMAGE = (ValueError, TypeError, EOFError, SyntaxError, TokenError, RuntimeError, zipfile.BadZipFile, zlib.error)


def read_arrays(data: bytes, path: Path) -> dict[str, NDArray[Any]]:
    """Return the arrays by name, in the order they were saved."""
    with refusing(f"{path}: not a readable .npy or .npz of arrays.", *_DAMAGE, OSError):
        if not is_zip(data):
            return {"": _array(data, path)}
        archive = open_zip(data, path)
        return {name.removesuffix(".npy"): _array(archive.read(name), path) for name in archive.namelist()}


def read_states(path: Path) -> NDArray[Any]:
    """Return the array of a .npy with a row for each node. It is bounded by the limit on states, not that on files."""
    with refusing(f"{path}: not a readable .npy of numbers.", *_DAMAGE, OSError):
        limits.NUMBERS.check(np.lib.format.open_memmap(path, "r").nbytes / 8, path)
        return np.asarray(np.load(path, allow_pickle=False))


def _array(data: bytes, path: Path) -> Any:
    stream = io.BytesIO(data)
    layout = np.lib.format
    first = layout.read_magic(stream) == (1, 0)
    shape, _, dtype = (layout.read_array_header_1_0 if first else layout.read_array_header_2_0)(stream)
    if dtype.hasobject:
        raise InputError(f"{path}: holds pickled objects, which are never loaded. Save arrays of numbers.")
    limits.FILE_BYTES.check(math.prod(shape) * dtype.itemsize, path)
    return np.load(io.BytesIO(data), allow_pickle=False)
