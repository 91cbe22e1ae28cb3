import os

import pytest
from hypothesis import HealthCheck, settings
from support import Mosquitto

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=100, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))


@pytest.fixture
def mosquitto(tmp_path):
    brokers = []

    def start(*lines, **options):
        brokers.append(Mosquitto(tmp_path, *lines, **options))
        return brokers[-1]

    yield start
    for broker in brokers:
        broker.stop()
