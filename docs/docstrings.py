"""The Python reference as Markdown, from the docstrings of the public names."""

from __future__ import annotations

import functools
import inspect
import re
import textwrap
from collections import Counter
from collections.abc import Iterator
from typing import Any

import gtasep_mpi
from gtasep_mpi import analysis, experiments, theory

_MODULES = (gtasep_mpi, analysis, theory, experiments)
_PREFACE = """\
These are all the public names. They keep working from release to release, and everything else is
internal. `help(gtasep_mpi.simulate)` shows the same text in Python.

The examples assume these imports and four small sweeps:

```python
import numpy as np

import gtasep_mpi
from gtasep_mpi import analysis, experiments, theory

chain = dict(p=0.6, p_m=0.9, L=100, alpha=0.8, beta=0.9)
rates = np.arange(1, 11) / 10
series = gtasep_mpi.simulate(**chain | dict(L=[50, 100, 200, 400], steps=1e6))
cut = gtasep_mpi.simulate(**chain | dict(L=[100, 200, 400], alpha=rates))
grid = gtasep_mpi.simulate(**chain | dict(alpha=rates, beta=rates, noise="shared"))
growth = gtasep_mpi.simulate(**chain, start="full", times=[8, 16, 32, 64])
tilts = gtasep_mpi.simulate(**chain | dict(L=10), tilt=[-0.2, 0, 0.2], clones=64)
```"""


def python_reference() -> Iterator[str]:
    yield from ("# Python reference", _PREFACE)
    seen: Counter[str] = Counter()
    for module in _MODULES:
        yield f"## {module.__name__}"
        yield (inspect.getdoc(module) or "").partition("\n")[0]
        yield ", ".join(f"[`{name}`](#{_anchor(name, seen)})" for name in module.__all__)
        for name in module.__all__:
            yield f"### {name}"
            yield from _entry(name, getattr(module, name))


def _anchor(name: str, seen: Counter[str]) -> str:
    """`Fit` and `fit` would have the same, and so the later one gets a number."""
    seen[anchor := name.lower()] += 1
    return anchor if seen[anchor] == 1 else f"{anchor}-{seen[anchor] - 1}"


def _entry(name: str, thing: Any) -> Iterator[str]:
    if inspect.isfunction(thing):
        yield f"`{name}{_signature(thing)}`"
    yield from _markdown(inspect.getdoc(thing) or "")
    for member, value in vars(thing).items() if inspect.isclass(thing) else ():
        is_a_property = isinstance(value, property | functools.cached_property)
        if member[0] != "_" and (is_a_property or inspect.isfunction(value)) and value.__doc__:
            yield f"#### {name}.{member}"
            yield from _entry(member, value)


def _signature(function: Any) -> str:
    arguments = inspect.signature(function).parameters.values()
    plain = [one.replace(annotation=one.empty) for one in arguments if one.name != "self"]
    return str(inspect.Signature(plain))


def _markdown(docstring: str) -> Iterator[str]:
    """It is in Google's style: a section is a word with a colon, and indented lines."""
    parts = re.split(r"^(\w+):\n((?:(?: {4}.*)?(?:\n|\Z))+)", docstring, flags=re.M)
    yield parts[0].strip()
    for title, indented, after in zip(parts[1::3], parts[2::3], parts[3::3], strict=True):
        text = textwrap.dedent(indented).strip()
        if title == "Example":
            yield f"```pycon\n{text}\n```"
        elif title == "Returns":
            yield f"**Returns.** {text}"
        else:
            items = (" ".join(item.split()).partition(": ") for item in re.split(r"\n(?=\S)", text))
            yield f"**{'Arguments' if title == 'Args' else title}**"
            yield "\n".join(f"- `{names}`: {meaning}" for names, _, meaning in items)
        yield from filter(None, [after.strip()])
