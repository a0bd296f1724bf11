"""A file system that fails, a job that is suspended, and files that change under a reader."""

import errno
import json
import os
import platform
import shutil
import signal
import subprocess
import sys
import time

import pytest
from programs import ROOT, SLOW, SMALL, contents, wait_for

from gtasep_mpi import StorageError, load, simulate
from gtasep_mpi.errors import Lost
from gtasep_mpi.kernel.block import start_block
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.plan.tasks import Goal
from gtasep_mpi.stepping.cores import allowed_cores
from gtasep_mpi.storage import files, lock, result_file, scan, writer
from gtasep_mpi.storage.journal import Journal
from gtasep_mpi.storage.source import Source
from gtasep_mpi.storage.workspace import Workspace

LOSES_BYTES = """
from gtasep_mpi.storage import writer
close, losses = writer.Draft.close, [{times}]
def lossy(draft):
    at = draft._file["curves"].id.get_offset()
    close(draft)
    if losses[0] and not rank:
        losses[0] -= 1
        with open(draft._layout.path, "r+b") as file:
            os.pwrite(file.fileno(), bytes(512), at + 4096)
writer.Draft.close = lossy
"""
NO_LAST_WRITE = "from gtasep_mpi.run import driver; driver.write_result = lambda *_: os._exit(75)"


@pytest.mark.slow
@pytest.mark.skipif(
    platform.libc_ver()[0] != "glibc" or not shutil.which("cc"), reason="needs glibc and cc"
)
def test_no_planted_fault_loses_work():
    printed = subprocess.check_output([sys.executable, ROOT / "tests/faults.py", "60"], text=True)
    assert int(printed.split(" faults planted")[0].split()[-1]) > 50


@pytest.mark.parametrize(("call", "ask"), [("stat", files.exists), ("listdir", files.listing)])
def test_only_no_such_file_means_absent(tmp_path, monkeypatch, call, ask):
    def failing(path):
        raise OSError(errno.EIO, os.strerror(errno.EIO))

    assert not ask(tmp_path / "nothing")
    with monkeypatch.context() as patch, pytest.raises(StorageError, match="Input/output error"):
        patch.setattr(os, call, failing)
        ask(tmp_path)


@pytest.mark.parametrize("pattern", ["runs/*/*.h5", "*/[ab]/x.h5*", "runs/*/../b/*.h5"])
def test_a_folder_that_cannot_be_listed_does_not_pass_for_empty(tmp_path, monkeypatch, pattern):
    for folder, sites in (("a", 5), ("b", 6)):
        simulate(**SMALL | {"L": sites}).save(tmp_path / f"runs/{folder}/x.h5")
    assert len(load(tmp_path / pattern)) == (4 if ".." in pattern else 8)
    listdir = os.listdir

    def failing(path):
        if os.path.basename(path) == "b":
            raise OSError(errno.EIO, os.strerror(errno.EIO))
        return listdir(path)

    monkeypatch.setattr(os, "listdir", failing)
    with pytest.raises(StorageError, match="/b: Input/output error"):
        load(tmp_path / pattern)


@pytest.mark.parametrize("ranks", [None, pytest.param(3, marks=pytest.mark.mpi)])
def test_a_draft_that_loses_bytes_is_written_again_or_the_journals_stay(sweeper, ranks):
    expected = sweeper.result(SMALL)
    once, always = (LOSES_BYTES.format(times=times) for times in (1, 9))
    printed = sweeper.run(SMALL, ranks=ranks, program=sweeper.sabotaged(always), expect=1)
    assert "does not read back" in printed and not sweeper.output.exists()
    assert len(load(sweeper.output)) == 8
    (sweeper.journal / "mpio-tried").unlink(missing_ok=True)
    assert "does not read back" in sweeper.run(SMALL, ranks=ranks, program=sweeper.sabotaged(once))
    assert contents(sweeper.output) == expected


def test_a_save_that_loses_bytes_leaves_the_old_file(tmp_path, monkeypatch):
    results, path = simulate(**SMALL), tmp_path / "x.h5"
    results.save(path)
    before = path.read_bytes()
    monkeypatch.setattr(writer.Draft, "put", lambda draft, chunk: None)
    with pytest.raises(StorageError, match="does not read back"):
        results.save(path, overwrite=True)
    assert path.read_bytes() == before and list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(("holder", "kept"), [("own", 1), ("other", 3), (None, 3)])
def test_a_job_that_has_lost_its_claim_removes_nothing(tmp_path, holder, kept):
    (tmp_path / lock.NAME).write_text(json.dumps({"claim": holder}) if holder else "")
    (old := tmp_path / "earlier-0.records").touch()
    journal, block = Journal(tmp_path, "own"), start_block(Point(0.6, 0.9, 10), 0, 0)
    for _ in range(2):
        journal.checkpoint([(block, 0, Goal(0, 1, 1, False))])
    journal.tidy([], [str(old)], Source())
    assert len(list(tmp_path.glob("*.records"))) == kept


def test_journals_are_not_discarded_under_another_jobs_claim(tmp_path):
    workspace = Workspace(tmp_path / "x.h5")
    with workspace.claimed(30, print) as claim:
        workspace.manifest.touch()
        workspace.lock.write_text(json.dumps({"claim": "other"}))
        with pytest.raises(Lost):
            workspace.discard_journals(claim)
    assert workspace.manifest.exists() and workspace.lock.exists()


def test_a_job_that_was_suspended_resumes_in_silence(sweeper):
    process = sweeper.start_and_await_checkpoint(
        SLOW | {"alpha": 0.3}, env={"GTASEP_PATIENCE": "2"}
    )
    process.send_signal(signal.SIGSTOP)
    time.sleep(3.5)
    process.send_signal(signal.SIGCONT)
    assert "Timeout" not in sweeper.finish(process, 0)


def test_records_that_move_into_a_journal_that_was_scanned_are_found(sweeper, monkeypatch):
    sweeper.run(SMALL, "--threads", "1", program=sweeper.sabotaged(NO_LAST_WRITE), expect=75)
    (full,) = sweeper.journal.glob("*.records")
    (first := full.with_name(f"{full.name.split('-')[0]}-.records")).touch()
    scan_one = scan._scan_journal

    def compacting(path):
        found = scan_one(path)
        if path == first and full.exists():
            first.write_bytes(full.read_bytes())
            full.unlink()
        return found

    monkeypatch.setattr(scan, "_scan_journal", compacting)
    assert len(load(sweeper.output)) == 8 and not full.exists()


def test_a_fault_of_the_reader_is_not_blamed_on_the_file(tmp_path, monkeypatch):
    simulate(**SMALL).save(tmp_path / "x.h5")
    monkeypatch.setattr(result_file, "fill_in_scalars", lambda *_: {}["squares"])
    with pytest.raises(KeyError):
        load(tmp_path / "x.h5")


COMPILES = """
import os, sys
from gtasep_mpi.kernel import compiler
def double(number): return 2 * number
{change}
assert compiler.run_compiled(double, 21) == 42
"""


def compiled(folder, change=""):
    """What a fresh process says, and the caches that then hold code."""
    program = folder / "program.py"
    if not program.exists() or change:
        program.write_text(COMPILES.format(change=change))
    places = {"NUMBA_CACHE_DIR": str(folder / "home"), "XDG_CACHE_HOME": str(folder / "tmp")}
    ended = subprocess.run(
        [sys.executable, program], env=os.environ | places, capture_output=True, text=True
    )
    assert not ended.returncode, ended.stderr
    return ended.stderr, {path.relative_to(folder).parts[0] for path in folder.rglob("*.nbc")}


def test_code_whose_files_changed_after_the_import_is_not_cached(tmp_path):
    edited = "compiler.source_stamps = lambda: [(p, t + 1) for p, t in compiler.STAMPS_AT_IMPORT]"
    printed, caches = compiled(tmp_path, edited)
    assert "its files have changed" in printed and not caches


def test_a_full_home_moves_the_cache(tmp_path):
    full = (
        "sync = os.fsync\n"
        "def full(file):\n"
        "    if '/home/gtasep-' in os.readlink(f'/proc/self/fd/{file}'): raise OSError(122, '')\n"
        "os.fsync = full"
    )
    printed, caches = compiled(tmp_path, full)
    assert printed.count("Compiling") == 1 and caches == {"tmp"}
    assert compiled(tmp_path) == ("", {"tmp"})


def test_a_damaged_cache_is_rebuilt_and_kept(tmp_path):
    compiled(tmp_path)
    for path in tmp_path.rglob("*.nbc"):
        path.write_bytes(b"damaged")
    assert "only this once" in compiled(tmp_path)[0]
    assert compiled(tmp_path) == ("", {"home"})


def test_ctrl_c_ends_the_first_simulate_while_it_compiles(tmp_path):
    program = (
        "import signal, gtasep_mpi\n"
        # A shell's background jobs, and so their children, start with Ctrl-C ignored.
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "gtasep_mpi.simulate(p=1, p_m=1, L=9, alpha=1, beta=1)"
    )
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    with subprocess.Popen(
        [sys.executable, "-c", program], env=environment, stderr=subprocess.PIPE, text=True
    ) as process:
        assert "Compiling" in process.stderr.readline()
        process.send_signal(signal.SIGINT)
        wait_for(lambda: process.poll() is not None)
        assert "KeyboardInterrupt" in process.stderr.read()
    assert not list(tmp_path.rglob("ready"))


@pytest.mark.parametrize(
    ("membership", "quotas"),
    [
        ("0::/job/step", {"job/cpu.max": "50000 100000", "job/step/cpu.max": "max 100000"}),
        ("3:cpu:/", {"cpu/cpu.cfs_quota_us": "100000", "cpu/cpu.cfs_period_us": "100000"}),
    ],
)
def test_the_threads_keep_to_a_containers_quota(tmp_path, monkeypatch, membership, quotas):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    assert allowed_cores(tmp_path) == 64
    texts = {f"sys/fs/cgroup/{name}": text for name, text in quotas.items()}
    for name, text in (texts | {"proc/self/cgroup": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert allowed_cores(tmp_path) == 1


def test_a_walltime_that_ends_while_the_kernel_compiles_is_kept(sweeper, tmp_path):
    cache = {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    text = sweeper.run(SMALL, "--walltime", "5s", env=cache, expect=75)
    assert "Stopped by the walltime, while the kernel was being compiled" in text
    assert not list(tmp_path.rglob("ready"))
    assert "Wrote" in sweeper.run(SMALL)
