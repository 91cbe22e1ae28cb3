"""Where a sweep's runs happen: in this process, on a process pool, or on a Dask cluster."""

import contextlib
import os
import pickle
import signal
import tempfile
import threading
import time
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, wait
from functools import cache
from itertools import islice
from pathlib import Path
from typing import Any

from cliquegossip.experiments.run import run
from cliquegossip.inputs.errors import InputError
from cliquegossip.inputs.plugins import pack
from cliquegossip.scenarios.audience import Audience
from cliquegossip.scenarios.files import PLUGINS, file_of, with_file
from cliquegossip.scenarios.options import Scenario
from cliquegossip.scenarios.stored.sweep_rows import Row, measures_of

Task = tuple[int, dict[str, Any]]


class _Deputy(Audience):
    """Ctrl-C is the sweep's to handle; a run only learns of it."""

    def __init__(self, sweep: Audience | None) -> None:
        super().__init__()
        self.sweep = sweep

    def running(self, system: Any, watch: Any) -> None:
        self.stop = bool(self.sweep and self.sweep.stop)

    @contextlib.contextmanager
    def interruptible(self) -> Iterator[None]:
        yield


def _failed(cause: str) -> Row:
    return measures_of({"status": "failed", "reason": cause})


def _run_one(options: dict[str, Any], sweep: Audience | None = None) -> Row:
    try:
        return measures_of(run(Scenario(**options), _Deputy(sweep)).summary)
    except Exception as error:
        return _failed(str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}")


def _run_packed(packed: bytes, files: dict[str, bytes]) -> Row:
    """Run with copies of the files that were sent along, since this machine may not have them."""
    options = pickle.loads(packed)
    with tempfile.TemporaryDirectory(prefix="cliquegossip-") as folder:
        originals = {}
        for name, content in files.items():
            original = file_of(name, options[name]) or Path()
            copy = Path(folder, name, original.name)
            copy.parent.mkdir()
            copy.write_bytes(content)
            options[name], originals[str(copy)] = with_file(name, options[name], copy), str(original)
        row = _run_one(options)
    for copy_name, original_name in originals.items():
        row["cause"] = row["cause"] and row["cause"].replace(copy_name, original_name)
    return row


def _packed(options: dict[str, Any]) -> bytes:
    return pack(options, [options[name] for name in PLUGINS if options.get(name) is not None])


def _follow_parent(parent: int) -> None:
    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


def on_processes(tasks: Iterator[Task], jobs: int, audience: Audience) -> Iterator[tuple[int, Row]]:
    if jobs > 1:
        yield from _on_pool(tasks, jobs, audience)
        return
    for number, options in tasks:
        row = _run_one(options, audience)
        if audience.stop:
            return
        yield number, row


def _on_pool(tasks: Iterator[Task], jobs: int, audience: Audience) -> Iterator[tuple[int, Row]]:
    # Unlike multiprocessing, loky needs no __main__ guard in the user's script, and works in notebooks.
    from loky import ProcessPoolExecutor

    while not audience.stop:
        environment = {"OPENBLAS_NUM_THREADS": "1"}
        pool = ProcessPoolExecutor(jobs, initializer=_follow_parent, initargs=(os.getpid(),), env=environment)
        running: dict[Any, Task] = {}
        suspects: list[Task] = []
        try:
            while not audience.stop:
                for task in islice(tasks, 2 * jobs - len(running) if jobs > 1 else 1 - len(running)):
                    suspects = [task]
                    running[pool.submit(_run_packed, _packed(task[1]), {})] = task
                    suspects = []
                if not running:
                    return
                for future in wait(running, 0.2, FIRST_COMPLETED).done:
                    row = future.result()
                    yield running.pop(future)[0], row
        except BrokenExecutor:
            suspects += running.values()
        finally:
            pool.shutdown(kill_workers=True)
        if jobs == 1:
            yield from ((number, _failed("Its process died.")) for number, _ in suspects)
        else:  # one at a time, to find the run that killed its process
            yield from _on_pool(iter(suspects), 1, audience)


def on_dask(tasks: Iterator[Task], address: str, audience: Audience) -> Iterator[tuple[int, Row]]:
    try:
        import distributed
    except ImportError:
        raise InputError("--dask needs the extra of that name. In a clone: pip install '.[dask]'") from None
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--dask: cannot reach a scheduler at {address}: {error}") from None
    try:
        with client:
            yield from _on_cluster(tasks, client, distributed.KilledWorker, audience)
    except InputError:
        raise
    except Exception as error:  # a run's own failure comes back as a row, so this one is the cluster's
        raise InputError(f"--dask: the cluster failed ({error!r}). Is cliquegossip installed on its workers?") from None


def _on_cluster(
    tasks: Iterator[Task], client: Any, killed: type[Exception], audience: Audience
) -> Iterator[tuple[int, Row]]:
    content = cache(Path.read_bytes)
    running: dict[Any, int] = {}
    while not audience.stop:
        threads = sum(client.nthreads().values())
        for number, options in islice(tasks, max(0, 4 * threads + 1 - len(running))):
            paths = {name: file_of(name, value) for name, value in options.items() if name != "password_file"}
            files = {name: content(path) for name, path in paths.items() if path and path.is_file()}
            running[client.submit(_run_packed, _packed(options), files, pure=False)] = number
        if not running:
            return
        if not threads:
            audience.counting("Dask workers; waiting for one", 0, None)
        if not (done := [future for future in running if future.done()]):
            time.sleep(0.05)
        for future in done:
            try:
                row = future.result()
            except killed:
                row = _failed("Its process died.")
            yield running.pop(future), row
