"""Running a user's code on a thread of its own, as it may be slow or never end."""

from __future__ import annotations

import ctypes
import os
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

from gtasep_mpi.errors import GtasepError
from gtasep_mpi.user_code.blame import calls_under_way, refusal
from gtasep_mpi.waiting import patience_from

Answer = TypeVar("Answer")

STACK_BYTES = 16 << 20
_NAP_SECONDS = 0.1
_starting = threading.Lock()


def patiently(
    work: Callable[[], Answer],
    after_a_nap: Callable[[], object] = lambda: None,
    progress: Callable[[], object] = lambda: None,
    unit: str = "call",
) -> Answer:
    """Return what `work` returns, unless a user's call in it lasts too long with no `progress`.

    Time is counted in naps, so a suspended job loses no patience. `after_a_nap` may raise.
    """
    patience, answer = patience_from(os.environ), Future[Answer]()
    thread = _started(work, answer)
    last_call, last_progress, naps = None, None, 0
    try:
        while not _has_ended(thread):
            after_a_nap()
            call, now = calls_under_way.get(thread.ident or 0), progress()
            naps = naps + 1 if call is last_call and now == last_progress else 0
            last_call, last_progress = call, now
            if call and naps * _NAP_SECONDS > patience:
                cause = (
                    f"has not returned from one {unit} for {patience:g} s at {call[1]}; "
                    "look for a loop that cannot end, or else raise GTASEP_PATIENCE"
                )
                raise GtasepError(str(refusal(call[0], cause)))
    finally:
        if thread.is_alive():  # A loop in Python would go on competing for the interpreter.
            ident, ending = ctypes.c_ulong(thread.ident or 0), ctypes.py_object(KeyboardInterrupt)
            ctypes.pythonapi.PyThreadState_SetAsyncExc(ident, ending)
    return answer.result()


def _has_ended(thread: threading.Thread) -> bool:
    thread.join(_NAP_SECONDS)
    return not thread.is_alive()


def _started(work: Callable[[], Any], answer: Future[Any]) -> threading.Thread:
    def run() -> None:
        try:
            answer.set_result(work())
        except BaseException as error:
            answer.set_exception(error)

    thread = threading.Thread(target=run, daemon=True)
    with _starting:  # The size holds for the whole process.
        usual = threading.stack_size(STACK_BYTES)
        try:
            thread.start()
        finally:
            threading.stack_size(usual)
    return thread
