"""The lock on file systems that are not at hand, with their answers planted."""

import errno
import fcntl
import json
import os
import threading
from pathlib import Path

import pytest
from programs import wait_for

from gtasep_mpi import InputError
from gtasep_mpi.storage import lock


def failing_reads(monkeypatch, *numbers):
    """Reading a file by its name gives these errors in turn, and the last for ever."""
    read, left = Path.read_bytes, list(numbers)

    def read_bytes(path):
        if number := left.pop(0) if left[1:] else left[0]:
            raise OSError(number, os.strerror(number))
        return read(path)

    monkeypatch.setattr(Path, "read_bytes", read_bytes)


def test_a_job_on_another_host_is_known_by_its_beats_whatever_its_clock_says(tmp_path, monkeypatch):
    """As on a file system whose locks do not reach across nodes."""
    path, hosts = tmp_path / "lock", threading.local()
    monkeypatch.setattr(lock.fcntl, "flock", lambda *arguments: None)
    monkeypatch.setattr(lock.socket, "gethostname", lambda: getattr(hosts, "name", "first"))
    monkeypatch.setattr(lock.time, "time", lambda: 4000.0 * hasattr(hosts, "name"))
    losses = []
    with lock.exclusive(path, path, 1.5, losses.append):
        hosts.name = "second"
        with pytest.raises(InputError, match="live job"), lock.exclusive(path, path, 5, print):
            pass
        theirs = json.dumps({"host": "third", "pid": 1, "claim": "theirs", "time": 1e12})

        def is_noticed():
            path.write_text(theirs)  # Again and again, as a beat under way can overwrite it.
            return losses

        wait_for(is_noticed)
    assert "taken over" in losses[0] and path.exists()
    with lock.exclusive(path, path, 0.5, print):
        assert json.loads(path.read_text())["pid"] == os.getpid()


@pytest.mark.parametrize("host", ["another", "this"])
def test_a_lock_that_a_server_keeps_for_a_dead_host_is_taken_over(tmp_path, host):
    path = tmp_path / "lock"
    name = lock.socket.gethostname() if host == "this" else "dead"
    path.write_text(json.dumps({"host": name, "pid": 1, "claim": "theirs", "beat": 3}))
    with path.open() as theirs:
        fcntl.flock(theirs, fcntl.LOCK_EX)
        if host == "this":  # Here a held lock means a live process, if only a suspended one.
            with (
                pytest.raises(InputError, match="live job"),
                lock.exclusive(path, path, 0.3, print),
            ):
                pass
        else:
            with lock.exclusive(path, path, 0.3, print) as claim:
                assert lock.holder(path)["claim"] == claim.name


def test_over_smb_a_job_starts_keeps_others_out_and_notices_its_loss(tmp_path, monkeypatch):
    path = tmp_path / "lock"
    failing_reads(monkeypatch, errno.EACCES)
    with lock.exclusive(path, path, 9, print) as claim:
        assert not claim.is_lost() and lock.seems_held(path, 0.1)
        with pytest.raises(InputError, match="live job"), lock.exclusive(path, path, 0.3, print):
            pass
        path.unlink()
        path.touch()
        assert claim.is_lost()
    assert path.exists()


@pytest.mark.parametrize(
    ("errors", "is_lost"),
    [((errno.ESTALE, 0), False), ((errno.ESTALE,), True), ((errno.EIO,), False)],
    ids=["a stale cache", "removed by another host", "a hiccup"],
)
def test_over_nfs_a_loss_is_told_from_a_hiccup(tmp_path, monkeypatch, errors, is_lost):
    with lock.exclusive(tmp_path / "lock", tmp_path, 9, print) as claim:
        failing_reads(monkeypatch, *errors)
        assert claim.is_lost() == is_lost
