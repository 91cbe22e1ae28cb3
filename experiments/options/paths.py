"""Which options name a file or the user's code."""

import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from cliquegossip.inputs.network.load import is_recipe
from cliquegossip.inputs.plugins.loading import all_of, each
from cliquegossip.inputs.plugins.sources import pinned, split_plugin
from cliquegossip.runtime.links.latency import is_model

PLUGINS = ("protocol", "actor", "schedule", "exchange", "measure", "stop", "invariant", "at_end")


_PATHS = ("cliques", "contacts", "readings", "system", "blocks", "out", "resume")


_REGIONS = "regions:"
UNSAVED = "python object "  # stands for a plug-in that no file defines


def is_values_recipe(value: str) -> bool:
    return re.fullmatch(r"random(:.*)?|index|spike", value, re.IGNORECASE) is not None


def _is_loss_model(value: str) -> bool:
    return re.fullmatch(r"burst(:.*)?|edges", value, re.IGNORECASE) is not None


def _is_rate(value: str) -> bool:
    """Recognise a rate, or a mix by its last one."""
    last = re.split("[:=,]", value.lower())[-1]
    return re.fullmatch(r"\s*[-+.]*\d[-+\d.e]*\s*[a-z/]*\s*", last) is not None and not re.search(r"\.[a-z]", last)


def is_regions(latency: object) -> bool:
    return isinstance(latency, str) and (latency.lower() == "internet" or latency.lower().startswith(_REGIONS))


_BUILT_IN: dict[str, Callable[[str], bool]] = {
    "network": is_recipe,
    "values": is_values_recipe,
    "latency": is_model,
    "compute": is_model,
    "jitter": is_model,
    "upload": _is_rate,
    "download": _is_rate,
    "loss": _is_loss_model,
}


def file_of(name: str, value: object) -> Path | None:
    """Return the file that an option's value names, if it names one."""
    if not isinstance(value, str):
        return None
    if name in PLUGINS:
        return parts[0] if (parts := split_plugin(value)) else None
    if name == "latency" and value.lower().startswith(_REGIONS):
        return Path(value[len(_REGIONS) :])
    if name in _BUILT_IN:
        return None if _BUILT_IN[name](value) else Path(value)
    return Path(value) if name in _PATHS or name.endswith("_file") else None


def with_file(name: str, value: str, path: Path | str) -> str:
    if name == "latency" and is_regions(value):
        return f"{_REGIONS}{path}"
    return f"{path}:{value.rpartition(':')[2]}" if name in PLUGINS else str(path)


def with_its_code(name: str, value: Any) -> Any:
    if name in PLUGINS:
        return each(value, lambda one: pinned(one) if split_plugin(one) else one)
    return value


def plugins_in(options: Mapping[str, Any]) -> list[Any]:
    """Return the options' values that are the user's code, as objects or as file.py:Name."""
    given = (one for name in PLUGINS for one in all_of(options.get(name)))
    return [value for value in given if split_plugin(value) or not isinstance(value, str | None)]
