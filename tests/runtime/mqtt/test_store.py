"""Workers that share a folder each find a file, and find the same files again after a kill."""

import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from cliquegossip.runtime.mqtt.store import Store

WORKERS = 3


def test_workers_that_start_at_the_same_moment_leave_no_file_untaken():
    together = threading.Barrier(WORKERS, timeout=30)

    def live(folder):
        together.wait()
        store = Store(folder)
        together.wait()
        store.db.close()
        return store.path.name, store.token

    with ThreadPoolExecutor(WORKERS) as threads:
        for attempt in range(200):
            folders = [Path(str(attempt))] * WORKERS
            first = dict(threads.map(live, folders))
            assert sorted(first) == [f"worker-{number}.sqlite" for number in range(WORKERS)]
            assert dict(threads.map(live, folders)) == first
