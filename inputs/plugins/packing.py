"""Takes plug-ins to another process of the user's own, which may be unable to import them."""

import sys
import types
from collections.abc import Iterable
from pathlib import Path

from cliquegossip.basics.errors import InputError
from cliquegossip.basics.reach import is_library
from cliquegossip.inputs.plugins.loading import definition
from cliquegossip.inputs.plugins.sources import sources_of


def pack(value: object, plugins: Iterable[object]) -> bytes:
    """Pickle, with the code of the plug-ins and of the user's own modules that theirs import."""
    import cloudpickle

    parts = []
    for plugin in plugins:
        layers = getattr(plugin, "layers", None)  # of a Stack, which this folder may not import
        parts += [plugin, *layers] if isinstance(layers, tuple) else [plugin]
    homes = {sys.modules.get(definition(part).__module__) for part in parts}
    files = {Path(file) for home in homes if not is_library(home) and (file := getattr(home, "__file__", None))}
    paths = {str(path) for file in files if file.is_file() for path, _ in sources_of(file).values()}
    modules = [
        module
        for name, module in list(sys.modules.items())
        if name != "__main__"
        and isinstance(module, types.ModuleType)
        and name == vars(module).get("__name__")
        and (vars(module).get("__file__") in paths or (module in homes and not is_library(module)))
    ]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        return bytes(cloudpickle.dumps(value))
    except Exception as error:
        raise InputError(f"A plug-in cannot be passed to another process ({error}). Use file.py:Name.") from None
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
