import os
import tempfile
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from streamer.adapters.lsl.loopback import keep_on_loopback

# Before anything loads liblsl. A session of its own hides each worker's streams from the others.
_FOLDER = tempfile.TemporaryDirectory(prefix="eeg-streamer-tests-")
keep_on_loopback(Path(_FOLDER.name), session=f"tests-{os.getpid()}")
for _name in [name for name in os.environ if name.startswith("EEG_STREAMER_")]:
    if _name != "EEG_STREAMER_DATA":
        del os.environ[_name]

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=8,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


def pytest_sessionstart(session):
    """Or whichever test came first would wait for the compiler, and find its progress printed."""
    if not hasattr(session.config, "workerinput"):
        from streamer.adapters.compiling import compile_everything

        compile_everything()


def pytest_unconfigure():
    _FOLDER.cleanup()


@pytest.fixture(scope="session")
def data():
    folder = os.environ.get("EEG_STREAMER_DATA")
    if not folder:
        pytest.skip("needs the public recordings: set EEG_STREAMER_DATA")
    return Path(folder)


@pytest.fixture(autouse=True)
def no_outlet_outlives_its_test():
    from tests.support.processes import Outlet

    yield
    Outlet.close_all()


@pytest.fixture
def launch(tmp_path):
    """Starts `eeg-streamer` processes, and fails the test if one printed a traceback."""
    from tests.support.processes import Process

    started = []

    def start(*arguments, **options):
        started.append(Process(arguments, tmp_path / f"process-{len(started)}.log", **options))
        return started[-1]

    yield start
    for process in started:
        process.kill()
    for process in started:
        assert process.may_crash or "Traceback" not in process.log, process.log


@pytest.fixture
def broker(tmp_path):
    from tests.support.broker import Broker

    running = Broker(tmp_path)
    yield running
    running.close()
