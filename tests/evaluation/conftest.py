import signal

import pytest

from tests.evaluation.processes import ON_WINDOWS, Hang, Log, Program

# These rest on forks, a POSIX shell, and signals that Windows lacks. test_every_system.py does not.
collect_ignore = ["test_deaths.py", "test_interrupts.py", "test_time_limits.py"] * ON_WINDOWS


@pytest.fixture
def path(tmp_path):
    (tmp_path / "run").mkdir()
    return tmp_path / "run" / "study.db"


@pytest.fixture
def log(tmp_path):
    return Log(tmp_path / "calls.log")


@pytest.fixture
def hang(tmp_path):
    return Hang(Log(tmp_path / "pids.log"))


@pytest.fixture
def hears_ctrl_c():
    """Tests that a shell starts in the background inherit an ignored SIGINT."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)


@pytest.fixture
def start():
    programs = []

    def start(function):
        programs.append(Program(function))
        return programs[-1]

    yield start
    for program in programs:
        program.end()


@pytest.fixture(scope="package")
def client():
    dask = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with dask.LocalCluster(n_workers=2, **options) as cluster, dask.Client(cluster) as client:
        yield client
