"""Keeping numba from running old machine code for a user's own `@njit` helpers.

numba freezes the globals of a function as it compiles it, and its cache notices only an edit of
that function's own file. So a helper could run with a constant that the result does not record.
"""

from __future__ import annotations

import contextlib
import weakref
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from numba.core import caching

from gtasep_mpi.model.code import Fact
from gtasep_mpi.user_code.origins import is_the_users

Facts = Mapping[str, Fact]

_compiled_with = weakref.WeakKeyDictionary[Any, Facts]()


@contextlib.contextmanager
def without_numbas_cache() -> Iterator[None]:
    """The user's functions that are decorated meanwhile neither read a cache nor write to one."""
    enable = caching.Cache.enable

    def enable_for_libraries(cache: Any) -> None:
        is_own = is_the_users(cache._py_func.__code__.co_filename)  # noqa: SLF001
        (caching.Cache.disable if is_own else enable)(cache)

    caching.Cache.enable = enable_for_libraries
    try:
        yield
    finally:
        caching.Cache.enable = enable


def compile_anew_if_changed(helpers: Iterable[tuple[Any, Facts]]) -> None:
    """Recompile each `@njit` helper whose reachable values have changed since it was compiled.

    Each of numba's dispatchers comes with the facts on all that its function reaches now.
    """
    # A caller has the facts of its helpers and more, and must be compiled after them.
    for dispatcher, facts in sorted(helpers, key=lambda helper: len(helper[1])):
        if _compiled_with.get(dispatcher) != facts:
            dispatcher._cache = caching.NullCache()  # noqa: SLF001
            dispatcher.recompile()
            _compiled_with[dispatcher] = facts
