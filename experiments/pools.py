"""Where the runs of a sweep or a hunt happen: in this process, on a process pool, or on a Dask cluster.

A process that dies takes innocent runs with it. So each is repeated in a process of its own, and fails only if that
one dies too.
"""

import contextlib
import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, wait
from functools import cache, partial
from importlib import import_module
from itertools import islice, takewhile
from pathlib import Path
from typing import Any, NamedTuple

from cliquegossip.basics.errors import InputError
from cliquegossip.experiments.feedback import Feedback
from cliquegossip.experiments.options.paths import PLUGINS, file_of, plugins_in, with_file
from cliquegossip.experiments.options.scenario import Scenario
from cliquegossip.experiments.stored.sweep_rows import Row
from cliquegossip.inputs.plugins.packing import pack
from cliquegossip.runtime.mqtt.children import ENVIRONMENT, Child, exit_with_parent

SECRETS = ("password_file", "cert_file", "key_file")  # files that are neither sent nor hashed
Run = Callable[[Scenario, Feedback], Row]
Task = tuple[int, dict[str, Any]]
Rows = Generator[tuple[int, Row], None, None]
Stopped = Callable[[], bool]  # says whether the runs are no longer wanted
_Parcels = Iterator[tuple[int, "_Parcel"]]
_Work = Callable[["_Parcel"], Row]

_TRIES = 3  # for a run on its own, since even then something else may kill it
_MOST_ON_WINDOWS = 60  # it cannot wait for more processes at once


class _Deputy(Feedback):
    """Ctrl-C is the sweep's to handle; a run only learns of it."""

    def __init__(self, stopped: Stopped) -> None:
        self._stopped = stopped

    @property
    def stop(self) -> bool:  # type: ignore[override]
        return self._stopped()

    def interruptible(self) -> Any:
        return contextlib.nullcontext()


class _Parcel(NamedTuple):
    """A run on its way to another process, with the files that its machine may not have."""

    run: Run
    options: bytes
    files: dict[str, bytes]
    has_code: bool


def _parcel(run: Run, options: dict[str, Any], files: dict[str, bytes]) -> _Parcel:
    plugins = plugins_in(options)
    return _Parcel(run, pack(options, plugins), files, bool(plugins))


def _never() -> bool:
    return False


def _failed(cause: str) -> Row:
    return {"status": "failed", "reason": cause}


def _run_one(run: Run, options: dict[str, Any], stopped: Stopped) -> Row:
    try:
        return run(Scenario(**options), _Deputy(stopped))
    except (Exception, SystemExit) as error:
        return _failed(str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}")


def _run_parcel(parcel: _Parcel, stopped: Stopped = _never) -> Row:
    options = pickle.loads(parcel.options)
    with tempfile.TemporaryDirectory(prefix="cliquegossip-") as folder:
        originals = {}
        for name, content in parcel.files.items():
            original = file_of(name, options[name]) or Path()
            copy = Path(folder, name, original.name)
            copy.parent.mkdir()
            copy.write_bytes(content)
            options[name] = with_file(name, options[name], copy)
            originals[str(copy)] = str(original)
        row = _run_one(parcel.run, options, stopped)
    if "reason" in row:
        for copy_name, original_name in originals.items():
            row["reason"] = row["reason"].replace(copy_name, original_name)
    return row


def _run_apart(parcel: _Parcel, stopped: Stopped) -> Row:
    """Run in a new process: this module as a program, since a Dask worker may not use multiprocessing."""
    with tempfile.TemporaryDirectory(prefix="cliquegossip-", ignore_cleanup_errors=True) as name:
        folder = Path(name)
        (folder / "parcel").write_bytes(pickle.dumps((sys.path, parcel)))
        for _ in range(_TRIES):
            with Child([__name__, name], folder / "log") as child:
                while child.process.returncode is None and not stopped():
                    with contextlib.suppress(subprocess.TimeoutExpired):
                        child.process.wait(0.2)
            if child.process.returncode == 0 and (folder / "row").exists():
                return dict(pickle.loads((folder / "row").read_bytes()))
            if stopped():
                break
    return _failed("Its process died.")


def _run_on_worker(parcel: _Parcel, apart: bool = False) -> Row:
    """A Dask worker has its own hash of text, and its threads share the generators, so users' code runs apart."""
    from distributed import get_worker

    worker = get_worker()
    task = worker.state.tasks[worker.get_current_task()]

    def is_cancelled() -> bool:
        """Dask cannot stop a thread. It only marks the task, once the client has let go of it or is gone."""
        return bool(task.state == "cancelled")

    return (_run_apart if apart or parcel.has_code else _run_parcel)(parcel, is_cancelled)


def carry_out(
    run: Run, tasks: Iterator[Task], processes: int, dask: str | None, feedback: Feedback, begins_here: bool = False
) -> Rows:
    """Yield each task's number and row, in any order. With no `processes` it works in this one.

    If it `begins_here`, it also does that while the others start, which may take longer than all the work.
    """
    here = ((number, _run_one(run, options, lambda: feedback.stop)) for number, options in tasks)
    if dask:
        yield from on_dask(run, tasks, dask, feedback)
    elif processes:
        yield from on_processes(run, tasks, processes, feedback, here if begins_here else iter(()))
    else:
        yield from _until_stopped(here, feedback)


def _until_stopped(rows: Iterator[tuple[int, Row]], feedback: Feedback) -> Iterator[tuple[int, Row]]:
    return takewhile(lambda _: not feedback.stop, rows)


def on_processes(
    run: Run, tasks: Iterator[Task], jobs: int, feedback: Feedback, meanwhile: Iterator[tuple[int, Row]]
) -> Rows:
    parcels = ((number, _parcel(run, options, {})) for number, options in tasks)
    jobs = min(jobs, _MOST_ON_WINDOWS) if sys.platform == "win32" else jobs
    while True:
        unfinished: dict[int, _Parcel] = {}
        with contextlib.suppress(BrokenExecutor):
            yield from _on_pool(parcels, unfinished, jobs, feedback, meanwhile)
        if feedback.stop or not unfinished:
            return
        rows = ((number, _run_apart(parcel, lambda: feedback.stop)) for number, parcel in unfinished.items())
        yield from _until_stopped(rows, feedback)
        if feedback.stop:
            return


def _on_pool(
    parcels: _Parcels,
    unfinished: dict[int, _Parcel],
    jobs: int,
    feedback: Feedback,
    meanwhile: Iterator[tuple[int, Row]],
) -> Rows:
    # Unlike multiprocessing, loky needs no __main__ guard in the user's script, and works in notebooks.
    from loky import ProcessPoolExecutor

    lifeline, our_end = multiprocessing.Pipe(duplex=False)
    pool = ProcessPoolExecutor(jobs, initializer=_follow_parent, initargs=(lifeline,), env=ENVIRONMENT)
    running: dict[Any, int] = {}
    try:
        warming = [pool.submit(_warm_up) for _ in range(jobs)]
        for done in _until_stopped(meanwhile, feedback):
            yield done
            if any(future.done() for future in warming):
                break
        while not feedback.stop:
            for number, parcel in islice(parcels, 2 * jobs - len(running)):
                unfinished[number] = parcel
                running[pool.submit(_run_parcel, parcel)] = number
            if not running:
                return
            for future in wait(running, 0.2, FIRST_COMPLETED).done:
                yield running[future], future.result()
                del unfinished[running.pop(future)]
    finally:
        pool.shutdown(kill_workers=True)
        lifeline.close()
        our_end.close()


def _warm_up() -> None:
    import_module("cliquegossip.experiments.run")


def _follow_parent(lifeline: Any) -> None:
    """The pipe breaks when the parent ends. On Windows, getppid would go on naming it."""

    def await_its_end() -> None:
        with contextlib.suppress(EOFError, OSError):
            lifeline.recv()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=await_its_end, daemon=True).start()


def on_dask(run: Run, tasks: Iterator[Task], address: str, feedback: Feedback) -> Rows:
    try:
        import distributed
    except ImportError:
        raise InputError("--dask needs the extra of that name. In a clone: pip install '.[dask]'") from None
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--dask: cannot reach a scheduler at {address}: {error}") from None
    content = cache(Path.read_bytes)

    def with_files(options: dict[str, Any]) -> _Parcel:
        paths = {name: file_of(name, value) for name, value in options.items() if name not in SECRETS + PLUGINS}
        return _parcel(run, options, {name: content(path) for name, path in paths.items() if path and path.is_file()})

    try:
        with client:
            # Dask blames every run that was queued on a worker when it died.
            blamed: dict[int, _Parcel] = {}
            parcels = ((number, with_files(options)) for number, options in tasks)
            yield from _on_cluster(client, _run_on_worker, parcels, blamed, feedback)
            for number in list(blamed):
                for _ in range(_TRIES):
                    if parcel := blamed.pop(number, None):
                        apart = partial(_run_on_worker, apart=True)
                        yield from _on_cluster(client, apart, iter([(number, parcel)]), blamed, feedback)
            died = "Each Dask worker that ran it died."
            yield from ((number, _failed(died)) for number in blamed if not feedback.stop)
    except InputError:
        raise
    except Exception as error:  # a run's own failure comes back as a row, so this one is the cluster's
        raise InputError(f"--dask: the cluster failed ({error!r}). Is cliquegossip installed on its workers?") from None


def _on_cluster(client: Any, work: _Work, parcels: _Parcels, blamed: dict[int, _Parcel], feedback: Feedback) -> Rows:
    from distributed import KilledWorker

    running: dict[Any, tuple[int, _Parcel]] = {}
    while not feedback.stop:
        threads = sum(client.nthreads().values())
        for number, parcel in islice(parcels, max(0, 4 * threads + 1 - len(running))):
            running[client.submit(work, parcel, pure=False)] = number, parcel
        if not running:
            return
        if not threads:
            feedback.counting("Dask workers; waiting for one", 0, None)
        done = [future for future in running if future.done()]
        if not done:
            time.sleep(0.05)
        for future in done:
            number, parcel = running.pop(future)
            try:
                yield number, future.result()
            except KilledWorker:
                blamed[number] = parcel


if __name__ == "__main__":
    exit_with_parent()
    sys.path, _sent = pickle.loads(Path(sys.argv[1], "parcel").read_bytes())
    Path(sys.argv[1], "row").write_bytes(pickle.dumps(_run_parcel(_sent)))
