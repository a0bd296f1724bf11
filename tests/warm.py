"""Programs that start as a fork of a warm interpreter, which has the package and its kernels."""

import atexit
import contextlib
import ctypes
import functools
import gc
import importlib
import marshal
import multiprocessing
import os
import runpy
import shlex
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import threading
from multiprocessing import connection, forkserver, reduction
from pathlib import Path
from socket import AF_UNIX, SOCK_SEQPACKET
from unittest import mock

TESTS = Path(__file__).parent

_forking = threading.Lock()  # Starting a process also polls the others.


def warm_up():
    """In the server, once."""
    from gtasep_mpi.stepping.stack import load_kernel

    for module in ("cli.main", "cli.run", "run.driver", "analysis"):
        importlib.import_module(f"gtasep_mpi.{module}")
    load_kernel(tiled=False)
    load_kernel(tiled=True)
    gc.freeze()  # Or the first collection in each fork would copy all pages.


@functools.cache
def _server():
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["warm"])
    with mock.patch.dict(os.environ, PYTHONPATH=f"{TESTS}:{TESTS.parent}", GTASEP_TESTS_SERVER="1"):
        forkserver.ensure_running()
    return context


def _run(arguments, folder, environment, descriptors):
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    out, err, *launcher = (descriptor.detach() for descriptor in descriptors)
    os.dup2(out, 1)
    os.dup2(err, 2)
    sys.stdout = sys.__stdout__ = open(1, "w", buffering=1, closefd=False)  # noqa: SIM115
    sys.stderr = sys.__stderr__ = open(2, "w", buffering=1, closefd=False)  # noqa: SIM115
    for descriptor in launcher:
        os.environ["PMI_FD"] = str(descriptor)
    sys.argv = arguments
    try:
        if arguments[0] == "-m":
            del sys.argv[0]
            runpy.run_module(sys.argv[0], run_name="__main__")
        elif arguments[0] == "-c":
            exec(sys.argv.pop(1), {"__name__": "__main__"})
        else:
            runpy.run_path(arguments[0], run_name="__main__")
    except SystemExit as ended:
        # A fork would leave without the last calls of Python and of C, and so without ending MPI.
        atexit._run_exitfuncs()
        sys.stdout.flush()
        ctypes.CDLL(None).exit(ended.code or 0)


class _Descriptor(int):
    def __reduce__(self):
        return _as_it_is, (reduction.DupFd(int(self)),)


def _as_it_is(value):
    return value


def _forked(arguments, folder, environment, descriptors):
    given = list(map(str, arguments)), str(folder or os.getcwd()), dict(environment)
    process = _server().Process(target=_run, args=(*given, list(map(_Descriptor, descriptors))))
    process.start()
    return process


@functools.cache
def warm_python():
    """A program that others can start as they would Python. The fork gets none of its signals."""
    _server()
    folder, door = Path(tempfile.mkdtemp()), socket.socket(AF_UNIX, SOCK_SEQPACKET)
    atexit.register(shutil.rmtree, folder)
    door.bind(str(folder / "door"))
    door.listen()
    threading.Thread(target=_answer, args=(door,), daemon=True).start()
    command = shlex.join(map(str, [sys.executable, "-S", TESTS / "stand_in.py", folder / "door"]))
    (folder / "python").write_text(f'#!/bin/sh\nexec {command} "$@"\n')
    (folder / "python").chmod(0o700)
    return str(folder / "python")


def _answer(door):
    while True:
        threading.Thread(target=_serve, args=(door.accept()[0],), daemon=True).start()


def _serve(line):
    with line:
        task, descriptors, *_ = socket.recv_fds(line, 1 << 20, 3)
        with _forking:
            process = _forked(*marshal.loads(task), descriptors)
        for descriptor in descriptors:
            os.close(descriptor)
        if process.sentinel not in connection.wait([line, process.sentinel]):
            process.kill()  # The launcher has ended the job.
            connection.wait([process.sentinel])
        with _forking:
            process.join()
        with contextlib.suppress(OSError):
            line.send(str(process.exitcode).encode())


class Warm:
    """A `Popen` of Python with these arguments. Its output is text."""

    def __init__(self, *arguments, cwd=None, env=None):
        self._logs = [tempfile.TemporaryFile("w+", errors="replace") for _ in range(2)]  # noqa: SIM115
        descriptors = [log.fileno() for log in self._logs]
        self._process = _forked(arguments, cwd, env or os.environ, descriptors)
        self.args, self.pid, self.returncode = arguments, self._process.pid, None

    def poll(self):
        self.returncode = self._process.exitcode
        return self.returncode

    def wait(self, timeout=None):
        self._process.join(timeout)
        if self.poll() is None:
            raise subprocess.TimeoutExpired(self.args, timeout)
        return self.returncode

    def send_signal(self, number):
        if self.poll() is None:
            os.kill(self.pid, number)

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def errors_so_far(self):
        return os.pread(self._logs[1].fileno(), 1 << 20, 0).decode(errors="replace")

    def communicate(self, timeout=None):
        self.wait(timeout)
        with self._logs[0] as out, self._logs[1] as err:
            out.seek(0)
            err.seek(0)
            return out.read(), err.read()


def output_of(*arguments, expect=0, **where):
    """All that Python prints when it runs with these arguments."""
    process = Warm(*arguments, **where)
    text = "".join(process.communicate(timeout=600))
    assert process.returncode == expect and "Traceback" not in text, text
    return text


if os.environ.pop("GTASEP_TESTS_SERVER", None):
    warm_up()
