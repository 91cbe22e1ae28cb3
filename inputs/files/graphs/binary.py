"""Graphs in binary files of arrays."""

import io
import pickle
import struct
import subprocess
import sys
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from cliquegossip.basics import limits
from cliquegossip.basics.errors import InputError, some
from cliquegossip.inputs.files.archives import refusing
from cliquegossip.inputs.files.arrays import read_arrays
from cliquegossip.inputs.files.graphs.edges import read_table
from cliquegossip.inputs.files.graphs.raw import RawGraph
from cliquegossip.inputs.files.matrices import is_like_a_matrix
from cliquegossip.inputs.files.source import Source
from cliquegossip.inputs.files.table import Table

_COMPRESSED = 15  # the type of an element


def read_numpy(file: Source) -> RawGraph:
    """A matrix or a list of edges in NumPy's .npy or .npz, or a sparse matrix in SciPy's .npz."""
    arrays = read_arrays(file.data, file.path)
    if not {"format", "shape", "data"} <= arrays.keys():
        return _from_arrays(arrays, file, "NumPy")
    from scipy.sparse import load_npz

    damage = (ValueError, KeyError, TypeError, AttributeError, NotImplementedError)
    with refusing(f"{file.path}: not a sparse matrix that SciPy can load.", *damage):
        limits.NODES.check(arrays["shape"].max(), file.path)
        matrix = load_npz(io.BytesIO(file.data))
    return _from_arrays({"": matrix}, file, "SciPy")


def _from_arrays(arrays: dict[str, Any], file: Source, maker: str) -> RawGraph:
    """Take the one square matrix among the arrays, or else the one list of edges."""
    tables = {name: a for name, a in arrays.items() if a.ndim == 2 and a.dtype.kind in "biuf" and min(a.shape) > 1}
    found = {name: table for name, table in tables.items() if table.shape[0] == table.shape[1]} or tables
    if file.reading.sheet in tables:
        found = {file.reading.sheet: tables[file.reading.sheet]}
    if len(found) > 1:
        raise InputError(f"{file.path}: holds several matrices ({some(found)}). Choose one with --sheet.")
    if not found:
        raise InputError(f"{file.path}: holds no matrix of numbers.")
    name, table = next(iter(found.items()))
    graph = RawGraph(file.path, f"{maker} matrix")
    if len(arrays) > 1:
        graph.remarks.append(f"only {name} read")
    height, width = table.shape
    dense = isinstance(table, np.ndarray)
    if height == width and not (dense and width <= 3 and not is_like_a_matrix(table.astype(float))):
        graph.add_matrix(table)
        return graph
    rows = table.T if height == 2 < width else table
    ends = rows[:, :2] if dense and rows.shape[1] <= 3 else np.zeros((1, 2))
    if not (np.abs(ends) < 2**53).all() or (ends.astype(float) % 1).any() or np.isin(ends, (0, 1)).all():
        raise InputError(f"{file.path}: a {height} by {width} array is neither a square matrix nor a list of edges.")
    if rows.shape[1] == 3:  # a weight after the ends, or a time before them
        limits.ROWS.check(len(rows), file.path)
        cells = ([str(cell).removesuffix(".0") for cell in row] for row in rows.tolist())
        return read_table(Table.of(enumerate(cells, 1), file.path, file.reading))
    graph.format = f"{maker} edge list"
    graph.directed = None
    return graph.add_named(list(map(str, ends.astype(np.int64).ravel().tolist())))


def read_matlab(file: Source) -> RawGraph:
    """MATLAB's .mat up to version 7, through SciPy. A matrix may stand in a struct, as in SuiteSparse's `Problem.A`."""
    if file.data.startswith(b"MATLAB 7.3"):
        raise InputError(f"{file.path}: a version 7.3 MAT-file is not read. Save it with save(…, '-v7').")
    at = 128
    size = 0
    order = "<" if file.data[126:128] == b"IM" else ">"
    try:
        # Each variable is compressed on its own, and SciPy would unpack it whatever its size.
        while file.data.startswith(b"MATLAB") and at + 8 <= len(file.data):
            kind, length = struct.unpack_from(f"{order}II", file.data, at)
            if kind == _COMPRESSED:
                packed = file.data[at + 8 : at + 8 + length]
                size += len(zlib.decompressobj().decompress(packed, limits.FILE_BYTES.most + 1))
                limits.FILE_BYTES.check(size, file.path)
            at += 8 + length
    except zlib.error:
        raise InputError(f"{file.path}: not a readable MAT-file (it cannot be unpacked).") from None
    # SciPy's parser trusts the sizes in a file, so a damaged one can end the process that reads it.
    command = [sys.executable, "-P", str(Path(__file__).with_name("mat_process.py"))]
    done = subprocess.run(command, input=file.data, capture_output=True, check=False)
    if done.returncode:
        cause = done.stdout.decode(errors="replace")[:60] if done.returncode == 2 else "it is damaged"
        raise InputError(f"{file.path}: not a readable MAT-file ({cause}).")
    return _from_arrays(pickle.loads(done.stdout), file, "MATLAB")
