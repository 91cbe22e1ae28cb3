"""A user's value, as Python would write it."""

from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np


def written(value: Any) -> str:
    """Unlike `repr`, it is the same in every process, fits one line and leaves nothing out."""
    if isinstance(value, np.ndarray | np.generic):
        if isinstance(value, np.ndarray):
            return f"array({value.tolist()!r})"
        return repr(value.item())
    if is_dataclass(value) or hasattr(value, "_asdict"):
        names = getattr(value, "_fields", None) or [item.name for item in fields(value)]
        return f"{type(value).__name__}({', '.join(f'{name}={written(getattr(value, name))}' for name in names)})"
    if isinstance(value, dict):
        return f"{{{', '.join(f'{written(key)}: {written(item)}' for key, item in value.items())}}}"
    if isinstance(value, set | frozenset) and value:
        return f"{{{', '.join(sorted(map(written, value)))}}}"
    if isinstance(value, tuple | list):
        items = ", ".join(map(written, value))
        if isinstance(value, list):
            return f"[{items}]"
        return f"({items},)" if len(value) == 1 else f"({items})"
    return repr(value)
