import compileall
import gc
import os
import signal
import sys

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # The tests run side by side.

import pytest
from programs import ROOT, Sweeper


def pytest_configure(config):
    gc.set_threshold(50_000)
    sys.dont_write_bytecode = False
    if not hasattr(config, "workerinput"):
        # Where Python may write no bytecode, each program that a test starts would compile anew.
        compileall.compile_dir(ROOT / "gtasep_mpi", quiet=2)


def pytest_collection_modifyitems(items):
    """The slow tests first, so that short ones fill the end."""
    items.sort(key=lambda item: not item.get_closest_marker("slow"))


@pytest.fixture(autouse=True)
def restored_signals():
    """A run in this process ends by ignoring signals, which later tests' programs would inherit."""
    before = {x: signal.getsignal(x) for x in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)}
    yield
    for number, handler in before.items():
        if handler is not None and signal.getsignal(number) == signal.SIG_IGN:
            signal.signal(number, handler)


@pytest.fixture
def sweeper(tmp_path):
    sweeper = Sweeper(tmp_path)
    yield sweeper
    sweeper.end_all()
