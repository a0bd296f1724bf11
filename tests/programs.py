"""Running the real program, alone or under the mpirun of this environment."""

import contextlib
import os
import platform
import signal
import subprocess
import sys
import time
from pathlib import Path

import h5py
import pytest
import yaml
from warm import Warm, warm_python

from gtasep_mpi.kernel.compiler import HAS_AVX512

ROOT = Path(__file__).parent.parent
RUN = ROOT / "run.py"
READ_AT_THE_START = ("NUMBA_", "NPY_", "PYTHON")  # variables of the environment
MPIRUN = Path(sys.executable).with_name("mpirun")
ENVIRONMENT = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_odls_base_sigkill_timeout": "5",
    "OMPI_MCA_btl": "self,vader",
}
AVX2 = {
    "NUMBA_CPU_NAME": "haswell",
    "NUMBA_CPU_FEATURES": "+avx,+avx2,+fma,+bmi,+bmi2,+popcnt,+lzcnt",
}
# The kernel sees the first flag and takes its wide vectors. LLVM obeys the last, and splits them.
AS_FOR_AVX512 = AVX2 | {"NUMBA_CPU_FEATURES": AVX2["NUMBA_CPU_FEATURES"] + ",+avx512f,-avx512f"}
OTHER_VECTORS = AVX2 if HAS_AVX512 else AS_FOR_AVX512
ON_X86 = pytest.mark.skipif(platform.machine() != "x86_64", reason="names x86 processors")
SMALL = {
    "p": 0.6,
    "p_m": [0.6, 0.99],
    "L": [10, 130],
    "alpha": [0.3, 0.9],
    "beta": 0.7,
    "replicas": 16,
    "warmup": 3000,
    "steps": 5000,
    "measure_every": 7,
    "seed": 5,
}
# A few seconds of work in units long enough to be interrupted.
SLOW = SMALL | {
    "p_m": 0.99,
    "L": 1000,
    "warmup": 700_000,
    "steps": 1_400_000,
    "measure_every": 500,
}


def contents(path):
    """Every number in a result file, as bytes."""
    with h5py.File(path, "r") as file:
        return {name: file[name][()].tobytes() for name in ("points", "replicas", "curves")}


def wait_for(condition, seconds=120):
    give_up = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < give_up, "waited in vain"
        time.sleep(0.002)


def family(pid):
    """A process and all its descendants."""
    found = [pid]
    for children in Path(f"/proc/{pid}/task").glob("*/children"):
        with contextlib.suppress(OSError):
            for child in children.read_text().split():
                found += family(int(child))
    return found


def has_open_files(pid):
    with contextlib.suppress(OSError):
        return (
            any(Path(f"/proc/{pid}/task").glob("*/fd/*"))
            or len(os.listdir(f"/proc/{pid}/task")) > 1
        )
    return False


class Sweeper:
    def __init__(self, folder):
        self.folder = folder
        self.output = folder / "out.h5"
        self.journal = folder / "out.h5.journal"
        self._started = []

    def start(self, config, *options, ranks=None, env=None, program=RUN, python=None, **popen):
        """Alone, it is a warm fork, unless it needs other pipes or a kernel of its own."""
        (path := self.folder / "sweep.yaml").write_text(yaml.safe_dump(config))
        arguments = [program, path, "--output", self.output, *options]
        environment = os.environ | ENVIRONMENT | (env or {})
        is_cold = popen or any(name.startswith(READ_AT_THE_START) for name in env or ())
        if ranks or is_cold:
            launcher = [MPIRUN, "-n", str(ranks)] if ranks else []
            process = subprocess.Popen(
                [*launcher, python if python and not is_cold else sys.executable, *arguments],
                env=environment,
                stdin=subprocess.DEVNULL,
                text=True,
                **{"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | popen,
            )
        else:
            process = Warm(*arguments, env=environment)
        self._started.append(process)
        return process

    def run(self, config, *options, expect=0, **keywords):
        """No signal is sent, so ranks can be warm too."""
        return self.finish(self.start(config, *options, python=warm_python(), **keywords), expect)

    def sabotaged(self, code):
        """A program that first runs this code, which can use `rank` and `fail`."""
        program = self.folder / "sabotaged.py"
        program.write_text(
            "import os, signal, sys, time\n"
            "from gtasep_mpi.cli.main import main\n"
            "rank = int(os.environ.get('OMPI_COMM_WORLD_RANK') or os.environ.get('PMI_RANK', 0))\n"
            "def fail(*arguments): raise ZeroDivisionError('planted')\n"
            f"{code}\n"
            "sys.exit(main(['run', *sys.argv[1:]]))\n"
        )
        return program

    def finish(self, process, expect):
        out, err = process.communicate(timeout=600)
        text = (out or "") + (err or "")
        assert process.returncode == expect, text
        assert "Traceback" not in text
        return text

    def result(self, config, *options, **keywords):
        """The contents of the finished file, which is then removed."""
        self.run(config, *options, **keywords)
        assert not self.journal.exists()
        found = contents(self.output)
        self.output.unlink()
        return found

    def journals(self):
        """The size of each, as far as a live job lets that be seen."""
        sizes = {}
        for path in self.journal.glob("*.records"):
            with contextlib.suppress(FileNotFoundError):
                sizes[path] = path.stat().st_size
        return sizes

    def start_and_await_checkpoint(self, config, *options, **keywords):
        before = self.journals()

        def has_saved():
            return any(size for path, size in self.journals().items() if path not in before)

        process = self.start(config, "--checkpoint-every", "0.02", *options, **keywords)
        wait_for(lambda: has_saved() or process.poll() is not None)
        return process

    def kill(self, process):
        killed = family(process.pid) if process.poll() is None else []
        for pid in reversed(killed):
            with contextlib.suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)
        process.communicate()
        # A rank holds the lock until the system has closed its files.
        wait_for(lambda: not any(map(has_open_files, killed)))

    def snapshot(self):
        files = [self.output, *self.journal.glob("*")]
        return {path.name: path.read_bytes() for path in files if path.exists()}

    def end_all(self):
        for process in self._started:
            if process.returncode is None:
                self.kill(process)
