"""The files of `--blocks`."""

import re
from pathlib import Path
from typing import Any

from cliquegossip.basics.errors import InputError
from cliquegossip.inputs.files.arrays import read_arrays
from cliquegossip.inputs.files.source import Source
from cliquegossip.inputs.files.text import Reading, parse_json


def read_blocks(path: Path, reading: Reading) -> list[Any]:
    """Read one matrix for each clique: a JSON list, or NumPy's arrays."""
    file = Source(path, reading)
    if file.kind != "text":
        arrays = read_arrays(file.data, path)
        names = list(arrays)
        # Numbered arrays go by number, so that arr_10 follows arr_9; others stay in the order they were saved.
        numbered = [re.fullmatch(r"(\D*)(\d{1,9})", name) for name in names]
        if all(numbered) and len({match[1] for match in numbered if match}) == 1:
            names.sort(key=lambda name: int(re.sub(r"\D", "", name)))
        stacked = len(names) == 1 and arrays[names[0]].ndim == 3
        return list(arrays[names[0]]) if stacked else [arrays[name] for name in names]
    blocks = parse_json(file.text, path)
    if not isinstance(blocks, list):
        raise InputError(f"{path}: expected a JSON list with one matrix for each clique.")
    return blocks
