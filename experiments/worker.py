"""`worker`: host nodes for a run that was started elsewhere."""

import pickle
import shutil
import sys
from pathlib import Path
from typing import Any

from cliquegossip.basics import errors
from cliquegossip.experiments.feedback import Feedback

# The codec builds only classes that are loaded, and these bring all that an assignment may hold.
from cliquegossip.experiments.models import actors, gossip, wiring  # noqa: F401
from cliquegossip.experiments.models.broker import address_of, cache_folder
from cliquegossip.experiments.options.converting import checked
from cliquegossip.experiments.options.parsing import parse_broker
from cliquegossip.experiments.options.scenario import Scenario
from cliquegossip.inputs.plugins.loading import load_named, loaded
from cliquegossip.runtime.mqtt import children, wire, worker
from cliquegossip.runtime.mqtt.looping import run_loop
from cliquegossip.runtime.mqtt.store import Store


def work(given: dict[str, Any]) -> str | None:
    """Return why the worker left, unless the run dismissed it. `slot` and `objects` come from a local parent."""
    specs, state, slot, objects = (given.pop(name, None) for name in ("plugin", "state", "slot", "objects"))
    broker = parse_broker(Scenario(**checked(given))) if given.get("broker") else None
    address = address_of(broker) if broker else None
    if not broker or not address or not broker.run:
        raise errors.InputError("worker needs --broker URL and --run ID. The run prints both when it starts.")
    topics = wire.Topics(broker.run)
    folder = Path(state) if state else _usual_folder(topics.run)
    if slot and objects:
        children.exit_with_parent(lambda: _tidy(Path(objects).parent))
    plugins: list[Any] = [load_named(spec) for spec in specs or ()]
    if objects:
        sys.path, packed = pickle.loads(Path(objects).read_bytes())
        plugins += map(loaded, pickle.loads(packed))
    store = Store(folder)
    feedback = Feedback()
    say = feedback.note if slot else feedback.announce
    try:
        cause = run_loop(worker.serve(address, topics, store, plugins, slot, broker.wait, say))
    except errors.InputError:
        if not store.epoch and not slot:
            store.discard()
        raise
    if cause is None and not slot:
        store.discard()
    return cause


def _usual_folder(run: str) -> Path:
    if cache := cache_folder():
        return cache / run
    raise errors.InputError("This user has no home folder for the worker's state. Pass --state DIR.")


def _tidy(folder: Path) -> None:
    """Remove the run's temporary folder, which its killed parent cannot."""
    if folder.name.startswith("cliquegossip-") and any(folder.glob("*.log")):
        shutil.rmtree(folder, ignore_errors=True)
