"""Make each call to the file system fail in turn, through the life of three small sweeps.

`python tests/faults.py` plants every fault, and `python tests/faults.py 100` a seeded sample of
that size. It needs a C compiler and glibc, as `faults.c` stands in for the C library's calls.
"""

import ctypes
import errno
import mmap
import multiprocessing
import os
import random
import shutil
import signal
import subprocess
import sys
import tempfile
import time
import traceback
import warnings
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import yaml
from programs import SMALL, contents

from gtasep_mpi import load, simulate
from gtasep_mpi.cli.main import main
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.plan import compaction
from gtasep_mpi.run import driver  # noqa: F401 (so that no fork has to import it)
from gtasep_mpi.run.bundle import Bundle
from gtasep_mpi.storage import journal
from gtasep_mpi.storage.source import Source
from gtasep_mpi.storage.workspace import Workspace

LOST_BYTES, FAILED = 0, "failed"
WORDS = 1000  # in a slice of the paper's model, which gives a point a few of them
PAPERS_COST = Point(0.6, 0.9, 10).cost
WORKERS = 4  # They mostly wait.
ERRORS = (errno.EIO, errno.ESTALE, errno.ENOSPC)
COMMON = {"L": [10, 20, 30], "alpha": 0.3, "replicas": 8, "points": [{}]}
PAPERS = SMALL | COMMON | {"p_m": 0.9, "warmup": 100, "steps": 400}
MOVES = {
    "hop": {"change": "10 -> 01", "rate": 1},
    "turn": {"change": "1 -> 2", "rate": 0.1},
    "return": {"change": "2 -> 1", "rate": 0.5},
    "enter": {"change": "0 -> 1", "rate": "alpha", "at": "left"},
    "leave": {"change": "1 -> 0", "rate": 1, "at": "right"},
}
MODES = {
    "the paper's model": PAPERS,
    "moves": COMMON
    | {"moves": MOVES, "counts": {"current": "leave"}, "warmup": 100, "steps": 1000},
    "tilted": {key: x for key, x in PAPERS.items() if key != "measure_every"}
    | {"tilt": 0.2, "clones": 8, "steps": 600},
}

# A journal is sealed after a few of a mode's records, so that compaction has some to move.
SEGMENT_BYTES = {"the paper's model": 6000, "moves": 30_000, "tilted": 20_000}


class Phase(NamedTuple):
    mode: str
    name: str
    config: dict
    slices: int  # after which it is told to stop; 0 for never
    code: int  # without a fault


def phases_of(mode):
    sweep = MODES[mode]
    longer = sweep | {"points": [{}, {"L": [20, 30], "steps": 2 * sweep["steps"]}]}
    extended = longer | {"L": [10, 20, 30, 40], "steps": 2 * sweep["steps"]}
    return [
        Phase(mode, "starts and stops", sweep, 5, 75),
        Phase(mode, "resumes and stops", longer, 5, 75),
        Phase(mode, "resumes, compacts and finishes", longer, 0, 0),
        Phase(mode, "extends and stops", extended, 3, 75),
        Phase(mode, "finishes the extension", extended, 0, 0),
        Phase(mode, "refuses another config", sweep | {"seed": 6}, 0, 2),
    ]


class Plan(ctypes.Structure):
    _fields_ = [(name, ctypes.c_long) for name in ("calls", "writes", "turn", "error", "planted")]


def hurry(phase, moved):
    """Short slices with a checkpoint after each, and constant compaction."""
    journal.SEGMENT_BYTES = compaction.LEAST_GROWTH = SEGMENT_BYTES[phase.mode]
    compaction.LEAST_LIVE_SHARE = 0.99
    advance, tidy, made = Bundle.advance, journal.Journal.tidy, []

    def short_slice(bundle, seconds):
        bundle._words = WORDS * bundle._blocks[0].point.cost / PAPERS_COST
        made.append(bundle)
        if len(made) == phase.slices:
            os.kill(os.getpid(), signal.SIGUSR1)
            time.sleep(0.06)  # for the main thread to see it
        return advance(bundle, 1)

    def noted_tidy(store, moves, removals, source):
        if moves:
            print(moved, flush=True)
        return tidy(store, moves, removals, source)

    Bundle.advance, journal.Journal.tidy = short_slice, noted_tidy


def run(folder, phase, turn=0, error=0):
    """In a fork. Returns the exit code, what it printed, and the plan with its counts."""
    plan = Plan.from_buffer(mmap.mmap(-1, ctypes.sizeof(Plan)))
    plan.turn, plan.error = turn, error
    config, log = folder / "sweep.yaml", folder / "log"
    config.write_text(yaml.safe_dump(phase.config))
    if not (child := os.fork()):
        try:
            for stream in (1, 2):
                os.dup2(os.open(log, os.O_WRONLY | os.O_CREAT | os.O_APPEND), stream)
            hurry(phase, "Moving records.")
            ctypes.CDLL(None).plant(ctypes.byref(plan), bytes(folder / "work"))
            options = ["--threads", "1", "--checkpoint-every", "1e-9"]
            os._exit(main(["run", str(config), "--output", str(output_in(folder)), *options]))
        except BaseException:
            traceback.print_exc()
        finally:
            os._exit(99)
    code = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    printed = log.read_text()
    log.unlink()
    return code, printed, plan


def output_in(folder):
    return folder / "work" / "out.h5"


def saved(folder):
    """The steps that each block has made, and the row of each finished point by its length."""
    workspace = Workspace(output_in(folder))
    work = workspace.contents().work()
    Source().check([stored for blocks in work.values() for stored in blocks.values()])
    clocks = {(x, n): stored.clock for x, blocks in work.items() for n, stored in blocks.items()}
    finished = load(workspace.output) if work else []
    return clocks, {(x.L, x.steps): x._row.tobytes() for x in finished}


def trial(start, phase, straight, turn, error):
    """Returns the exit code; FAILED; or None if the run made fewer calls this time."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        shutil.copytree(start / "work", folder / "work")
        clocks, rows = saved(folder)
        code, printed, plan = run(folder, phase, turn, error)
        try:
            # A failing disk is no bad input.
            assert code in (0, 1, 75, phase.code) and "Traceback" not in printed
            clocks_after, rows_after = saved(folder)
            assert all(clocks_after[block] >= clock for block, clock in clocks.items())
            assert all(rows_after.get(key, row) == row for key, row in rows.items())
            if phase.code == 2:
                assert code and rows_after == rows
            elif code == 0:
                assert contents(output_in(folder)) == straight
            assert run(folder, phase._replace(slices=0))[0] == (2 if phase.code == 2 else 0)
            assert contents(output_in(folder)) == straight
        except Exception:
            cause = errno.errorcode.get(error, "lost bytes")
            print(f"{phase.mode}, {phase.name}, {cause} at {turn}: exit {code}", printed, sep="\n")
            print(traceback.format_exc(), flush=True)
            return FAILED
        return code if plan.planted else None


def require_that_calls_are_seen(folder):
    """Another Python may reach the system by names that `faults.c` lacks."""
    plan, library, path = Plan(), ctypes.CDLL(None), folder / "probe"
    library.plant(ctypes.byref(plan), bytes(folder))
    for call in (path.touch, path.stat, path.read_bytes, lambda: os.listdir(folder), path.unlink):
        before = plan.calls
        call()
        assert plan.calls > before, call
    library.plant(None, b"")


def trials_of(mode, folder):
    """Take a sweep through its phases, and return a trial for each fault that they could meet."""
    simulate(**MODES[mode], threads=1)  # Loads the kernel and SciPy, once for all forks.
    trials, compacted, live = [], False, folder / "live"
    (live / "work").mkdir(parents=True)
    for number, phase in enumerate(phases_of(mode)):
        start = shutil.copytree(live, folder / f"before{number}")
        if phase.code != 2:
            (alone := folder / f"straight{number}").mkdir()
            assert run(alone, phase._replace(slices=0))[0] == 0
            straight = contents(output_in(alone))
        code, printed, plan = run(live, phase)
        assert code == phase.code and plan.calls and saved(live)[1], printed
        compacted |= "Moving records." in printed
        faults = [(turn + 1, error) for turn in range(plan.calls) for error in ERRORS]
        faults += [(turn + 1, LOST_BYTES) for turn in range(plan.writes)]
        trials += [(start, phase, straight, *fault) for fault in faults]
        print(
            f"{phase.mode}, {phase.name}: {plan.calls} calls, {plan.writes} of them writes",
            flush=True,
        )
    assert compacted
    return trials


def campaign(sample):
    warnings.simplefilter("error")
    with tempfile.TemporaryDirectory() as name:
        require_that_calls_are_seen(Path(name))
        trials = [
            one for at, mode in enumerate(MODES) for one in trials_of(mode, Path(name) / str(at))
        ]
        if sample:  # Lost bytes are few among all faults, so they get a quarter of a sample.
            losing = [one for one in trials if one[-1] == LOST_BYTES]
            draw = random.Random(0)
            trials = draw.sample(losing, sample // 4) + draw.sample(trials, sample - sample // 4)
        with multiprocessing.get_context("fork").Pool(WORKERS) as pool:
            codes = Counter(pool.starmap(trial, trials, chunksize=1))
    assert not codes[FAILED], codes
    unplanted = codes.pop(None, 0)
    print(f"{codes.total()} faults planted and no work lost; exit codes: {dict(codes)}")
    print(f"{unplanted} more runs ended before their fault's turn")


if __name__ == "__main__":
    if not hasattr(ctypes.CDLL(None), "plant"):
        with tempfile.TemporaryDirectory() as scratch:
            library, source = f"{scratch}/faults.so", Path(__file__).with_suffix(".c")
            subprocess.run(["cc", "-shared", "-fPIC", "-o", library, source, "-ldl"], check=True)
            environment = os.environ | {"LD_PRELOAD": library, "OPENBLAS_NUM_THREADS": "1"}
            sys.exit(subprocess.run([sys.executable, *sys.argv], env=environment).returncode)
    campaign(int(sys.argv[1]) if sys.argv[1:] else 0)
