"""Compiling with numba, and a cache that is safe on a cluster.

numba's own cache sits beside the source, mixes CPUs in one index that concurrent writers can
corrupt, raises where nothing is writable, and misses changes to an inlined function in another
file. So each CPU, numba version and source text gets a folder of its own, holding one signature a
function, and a cache that cannot be used only costs the time to compile.
"""

from __future__ import annotations

import contextlib
import fcntl
import hashlib
import os
import shutil
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeVar, cast

import llvmlite.binding
import numba
from numba.core import codegen, config
from numba.core.compiler import Compiler

from gtasep_mpi.errors import InputError
from gtasep_mpi.kernel import STAMPS_AT_IMPORT, source_stamps
from gtasep_mpi.waiting import COMPILING

Function = TypeVar("Function", bound=Callable[..., Any])

_settings: Any = config
CPU_NAME: str = _settings.CPU_NAME or llvmlite.binding.get_host_cpu_name()
CPU_FEATURES: str = (
    codegen.get_host_cpu_features() if _settings.CPU_FEATURES is None else _settings.CPU_FEATURES
)
HAS_AVX512 = "+avx512f" in CPU_FEATURES.split(",")

_LOCK_PATIENCE = 120.0
_ROOM = 2 << 20  # bytes, which is ample for one build
# Kernels allocate nothing, so they need no reference counts, whose atomics would cost a tenth.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "_nrt": False}
_OPTIONS["no_cfunc_wrapper"] = True
_compiling = threading.Lock()
_announced: set[str] = set()
_compiled: dict[Callable[..., Any], Callable[..., Any]] = {}


class _HelperCompiler(Compiler):
    """Leaves a helper as LLVM code, for the function that links it in to optimize.

    numba would make machine code of each helper with all that it calls, and use none of it. That
    takes longer than the rest of compiling. A numba with other insides is left to do so.
    """

    def compile_extra(self, function: Any) -> Any:
        library = self.state.targetctx.codegen().create_library(function.__qualname__)
        if {"_final_module", "_shared_module"} <= vars(library).keys():
            library._optimize_final_module = partial(_only_for_linking, library)  # noqa: SLF001
            self.state.library = library
        return super().compile_extra(function)


def _only_for_linking(library: Any) -> None:
    own = library._final_module  # noqa: SLF001
    shared = library._shared_module = own.clone()  # noqa: SLF001
    for module, linkage in ((shared, "linkonce_odr"), (own, "available_externally")):
        for function in module.functions:
            if not function.is_declaration:
                function.linkage = linkage


_HELPER_OPTIONS = {**_OPTIONS, "no_cpython_wrapper": True, "pipeline_class": _HelperCompiler}


def _once_for_each_type(helper: Any) -> Any:
    """Keep numba from compiling a helper anew for each constant, which LLVM folds anyway."""
    if template_for := getattr(helper, "get_call_template", None):  # It is not, without the JIT.
        helper.get_call_template = lambda kinds, keywords: template_for(
            tuple(map(numba.types.unliteral, kinds)), keywords
        )
    return helper


def inlined(function: Function) -> Function:
    """Compile a helper into its callers, so that its vectors stay in registers."""
    return cast(
        Function, _once_for_each_type(numba.njit(forceinline=True, **_HELPER_OPTIONS)(function))
    )


def subroutine(function: Function) -> Function:
    """Compile a helper that only compiled code calls."""
    return cast(Function, _once_for_each_type(numba.njit(**_HELPER_OPTIONS)(function)))


def require_compiler() -> None:
    if _settings.DISABLE_JIT:
        raise InputError("NUMBA_DISABLE_JIT is set, and the kernel runs only compiled; unset it")


def run_compiled(function: Callable[..., Any], *arguments: Any, is_quick: bool = False) -> Any:
    """Call the compiled `function`, which must always get arguments of the same types.

    The user is told while it compiles, unless that `is_quick`.
    """
    if function not in _compiled:
        with _compiling:
            if function not in _compiled:
                signature = tuple(map(numba.typeof, arguments))
                _compiled[function] = _build(_Request(function, signature, is_quick))
    return _compiled[function](*arguments)


class _Request(NamedTuple):
    function: Callable[..., Any]
    signature: tuple[Any, ...]
    is_quick: bool

    @contextlib.contextmanager
    def announced(self, when: str) -> Iterator[None]:
        """Tell the user that a function is being compiled. A process says so only once."""
        if not self.is_quick and when not in _announced:
            _announced.add(when)
            print(
                "Compiling the kernel for this processor, as far as this run needs it. That takes "
                f"5 to 30 s, {when}.",
                file=sys.stderr,
                flush=True,
            )
        COMPILING.set()
        try:
            yield
        finally:
            COMPILING.clear()


def _build(request: _Request) -> Callable[..., Any]:
    require_compiler()
    function, signature, _ = request
    digest = _digest()
    for folder in _cache_folders(f"{function.__name__}-{digest}") if digest else ():
        if (folder / "ready").exists():
            # A damaged cache fails in any way; a real fault fails again below.
            with contextlib.suppress(Exception):
                return _build_cached(request, folder)
            shutil.rmtree(folder, ignore_errors=True)
        with contextlib.suppress(OSError):
            _require_room(folder)
            return _build_cached(request, folder)
    when = "in each run, as there is no place to keep it"
    if not digest:
        when = "and is not kept, as its files have changed since they were imported"
    with request.announced(when):
        return cast(Callable[..., Any], numba.njit(**_OPTIONS)(function).compile(signature))


def _build_cached(request: _Request, folder: Path) -> Callable[..., Any]:
    function, signature, _ = request
    users_folder, _settings.CACHE_DIR = _settings.CACHE_DIR, str(folder)
    try:
        dispatcher = numba.njit(cache=True, **_OPTIONS)(function)
    finally:
        _settings.CACHE_DIR = users_folder
    ready = folder / "ready"
    if not ready.exists():
        with _one_at_a_time(folder / "lock", unless=ready):
            if not ready.exists():
                with request.announced("only this once for each of its parts"):
                    dispatcher.compile(signature)
                ready.touch()
    return cast(Callable[..., Any], dispatcher.compile(signature))


def _digest() -> str | None:
    """A digest of all that compiled code depends on; None if its files have changed meanwhile."""
    # A slow build for debugging must not be found later by an ordinary run.
    settings = (repr(_settings.OPT), _settings.BOUNDSCHECK, _settings.DEBUGINFO_DEFAULT)
    digest = hashlib.sha256(
        repr((CPU_NAME, CPU_FEATURES, numba.__version__, sys.version, settings)).encode()
    )
    with contextlib.suppress(OSError):
        for source, stamp in STAMPS_AT_IMPORT:
            digest.update(f"{source} {stamp}".encode() + source.read_bytes())
        if source_stamps() == STAMPS_AT_IMPORT:
            return digest.hexdigest()[:20]
    return None


def _cache_folders(name: str) -> Iterator[Path]:
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    parents = (os.environ.get("NUMBA_CACHE_DIR"), home, os.environ.get("TMPDIR"), "/tmp")
    for parent in filter(None, parents):
        root = Path(parent) / f"gtasep-{os.getuid()}"
        try:
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            # The cache holds code, so another user's folder in /tmp must not be trusted.
            if root.stat().st_uid != os.getuid():
                continue
            (root / name).mkdir(exist_ok=True)
            tempfile.TemporaryFile(dir=root / name).close()  # Else numba would choose another.
        except OSError:
            continue
        yield root / name


def _require_room(folder: Path) -> None:
    """Raise if the folder has no room for a build. A quota would else show only afterwards."""
    folder.mkdir(exist_ok=True)
    with tempfile.TemporaryFile(dir=folder) as probe:
        probe.write(os.urandom(_ROOM))
        probe.flush()
        os.fsync(probe.fileno())


@contextlib.contextmanager
def _one_at_a_time(lock: Path, unless: Path) -> Iterator[None]:
    """Let one rank compile while the others wait. Only time is lost where locks do not work."""
    give_up = time.monotonic() + _LOCK_PATIENCE
    with lock.open("a") as handle:
        while not unless.exists() and time.monotonic() < give_up:
            try:
                fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                time.sleep(0.2)
                continue
            except OSError:
                pass
            break
        yield
