"""Which of the user's modules have been edited since this process imported them."""

from __future__ import annotations

import os
import sys
import time
from importlib.machinery import SourceFileLoader
from types import ModuleType

from gtasep_mpi.user_code.origins import is_the_users
from gtasep_mpi.user_code.texts import TEXTS, imported_in, stored_bytecode_differs, text_on_disk

_LOADED_AT = time.time()


def outdated_modules() -> set[str]:
    """The names of the user's modules that were edited, and of those that import one."""
    modules = {name: one for name, one in list(sys.modules.items()) if _is_the_users(name, one)}
    texts = {name: text_on_disk(vars(one)["__file__"]) for name, one in modules.items()}
    outdated = {name for name, text in texts.items() if text and _was_edited(modules[name], text)}
    while outdated and (
        more := {x for x in texts.keys() - outdated if _imports(x, texts[x], outdated)}
    ):
        outdated |= more
    return outdated


def _is_the_users(name: str, module: object) -> bool:
    names = vars(module) if type(module) is ModuleType else {}
    is_from_a_file = isinstance(names.get("__loader__"), SourceFileLoader) and "__file__" in names
    return is_from_a_file and name != "__main__" and is_the_users(names["__file__"])


def _was_edited(module: ModuleType, text: str) -> bool:
    names = vars(module)
    if TEXTS in names:
        return bool(names[TEXTS].get(names["__file__"]) != text)
    if (differs := stored_bytecode_differs(text, names)) is not None:
        return differs
    # Python keeps no record of the import, so any change since this package was loaded counts.
    return os.path.getmtime(names["__file__"]) > _LOADED_AT


def _imports(name: str, text: str, others: set[str]) -> bool:
    """Whether a module imports one of the `others`, or belongs to the same package."""
    packages = {other.partition(".")[0] for other in others}
    return any(one.partition(".")[0] in packages for one in (name, *imported_in(text)))
