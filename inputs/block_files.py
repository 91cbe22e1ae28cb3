"""Files with one matrix for each clique: a JSON list, or NumPy's .npz without pickles."""

import io
import math
import re
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from cliquegossip.inputs import limits
from cliquegossip.inputs.errors import InputError, some
from cliquegossip.inputs.text import Reading, decode, is_zip, open_zip, parse_json, read_bytes


def read_blocks(path: Path, reading: Reading) -> list[Any]:
    data = read_bytes(path)
    if is_zip(data):
        return _from_archive(open_zip(data, path), path)
    blocks = parse_json(decode(data, path, reading), path)
    if not isinstance(blocks, list):
        raise InputError(f"{path}: expected a JSON list with one matrix for each clique.")
    return blocks


def _from_archive(archive: zipfile.ZipFile, path: Path) -> list[Any]:
    names = archive.namelist()
    # Numbered arrays go by number, so that arr_10 follows arr_9; others stay in the order they were saved.
    numbered = [re.fullmatch(r"(\D*)(\d{1,9})\.npy", name) for name in names]
    if all(numbered) and len({match[1] for match in numbered if match}) == 1:
        names.sort(key=lambda name: int(re.sub(r"\D", "", name)))
    try:
        arrays = [_array(archive.read(name), path) for name in names]
    except InputError:
        raise
    except (ValueError, EOFError, SyntaxError, RuntimeError, zipfile.BadZipFile, zlib.error):
        raise InputError(f"{path}: not a readable .npz of arrays (it holds {some(names)}).") from None
    return list(arrays[0]) if len(arrays) == 1 and arrays[0].ndim == 3 else arrays


def _array(data: bytes, path: Path) -> Any:
    stream, layout = io.BytesIO(data), np.lib.format
    first = layout.read_magic(stream) == (1, 0)
    shape, _, dtype = (layout.read_array_header_1_0 if first else layout.read_array_header_2_0)(stream)
    if dtype.hasobject:
        raise InputError(f"{path}: holds pickled objects, which are never loaded. Use np.savez(file, *blocks).")
    limits.FILE_BYTES.check(math.prod(shape) * dtype.itemsize, path)
    return np.load(io.BytesIO(data), allow_pickle=False)
