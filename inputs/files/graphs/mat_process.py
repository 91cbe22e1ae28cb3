"""A program that reads a MAT-file from its standard input, and writes its numeric arrays as a pickled dict."""

import io
import pickle
import sys
import warnings
from collections.abc import Iterator
from typing import Any


def _variables(variables: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    for name, value in variables.items():
        if hasattr(value, "dtype") and value.dtype.names and value.size == 1:
            yield from _variables({f"{name}.{field}": value[field].item() for field in value.dtype.names})
        elif hasattr(value, "dtype"):
            yield name, value


def main() -> int:
    from scipy.io import loadmat

    try:
        with warnings.catch_warnings(action="ignore"):
            output = pickle.dumps(dict(_variables(loadmat(io.BytesIO(sys.stdin.buffer.read())))))
    except Exception as error:  # SciPy lets through whatever its parser raises
        sys.stdout.write(type(error).__name__)
        return 2
    sys.stdout.buffer.write(output)
    return 0


if __name__ == "__main__":
    sys.exit(main())
