"""Places where Python programmers keep a number, and nests of them."""

from typing import NamedTuple


class Place(NamedTuple):
    """`@` is what it holds, `#` makes its names unique, and `%` is the place itself."""

    made: str
    read: str
    before: str = ""
    files: tuple[tuple[str, str], ...] = ()
    compiles: bool = False  # whether a loop can read it


RECORD = ("site/mine#-1.0.dist-info/RECORD", "")
# These hold the number itself.
INNERMOST = {
    "a global": Place("@", "%", compiles=True),
    "a tiny array": Place("np.array([3, @]) * 1e-250", "(%[1] * 1e250)", compiles=True),
    "a huge array": Place("np.array([[1e290, @ * 1e60]])", "(%[0, 1] / 1e60)", compiles=True),
    "a long array": Place("np.insert(np.linspace(1, 2, 10**6), 77, @)", "%[77]", compiles=True),
    "single precision": Place("np.float32([1, @])", "float(%[1])", compiles=True),
    "a record array": Place("np.array([(1, @)], 'i8,f8')", "%[0]['f1']", compiles=True),
    "a whole number": Place("round(@ * 1e7)", "(% / 1e7)", compiles=True),
    "a text": Place("'@'", "float(%)"),
    "a fraction": Place("fractions.Fraction('@')", "float(%)", "import fractions"),
    "a spline": Place(
        "CubicSpline([0, 1, 2], [0, @, 1])", "float(%(1))", "from scipy.interpolate import *"
    ),
    "a table": Place("pd.DataFrame({'a': [1, @]})", "%.a[1]", "import pandas as pd"),
    "a set": Place("{7.0, @}", "min(%)"),
    "a file read at import": Place(
        "float(np.loadtxt(pathlib.Path(__file__).with_name('rate#.txt')))",
        "%",
        "import pathlib",
        (("rate#.txt", "@"),),
        compiles=True,
    ),
    "a module": Place("params#", "%.RATE", "import params#", (("params#.py", "RATE = @"),), True),
    "a submodule": Place(
        "model#", "%.rates.ALPHA", "import model#.rates", (("model#/rates.py", "ALPHA = @"),), True
    ),
    "a compiled helper in a submodule": Place(
        "lib#",
        "%.parts.rate()",
        "import lib#.parts",
        (
            ("lib#/__init__.py", ""),
            ("lib#/parts.py", "import numba\nK = @\n@numba.njit\ndef rate(): return K"),
        ),
        True,
    ),
    "an installed constant": Place(
        "mine#", "%.RATE", "import mine#", (RECORD, ("site/mine#/__init__.py", "RATE = @")), True
    ),
    "an installed function": Place(
        "rate#",
        "%()",
        "from yours# import rate as rate#",
        (RECORD, ("site/yours#.py", "import numba\n@numba.njit\ndef rate(): return @")),
        True,
    ),
    "an enum": Place("E#.A", "%.value", "import enum\nclass E#(enum.Enum):\n A = @", (), True),
    "a closure": Place("make#(@)", "%()", "def make#(x):\n return lambda: x", (), True),
    "a default": Place("get#", "%()", "def get#(x=@):\n return x", (), True),
    "a decorator's argument": Place(
        "one#",
        "%()",
        "import functools\ndef times#(k):\n def on(f):\n  @functools.wraps(f)\n  def g(*a):\n"
        "   return k * f(*a)\n  return g\n return on\n@times#(@)\ndef one#(): return 1",
        compiles=True,
    ),
    "a named tuple": Place(
        "T#(1.0, @)",
        "%.b",
        "import collections\nT# = collections.namedtuple('T#', 'a b')",
        (),
        True,
    ),
    "a method's text": Place("C#()", "%.get()", "class C#:\n def get(self): return @"),
    "a field's default": Place(
        "D#",
        "%().x",
        "import dataclasses\n@dataclasses.dataclass(slots=True)\nclass D#:\n x: float = @",
    ),
    "a name that is looked up": Place("None", "globals()['K' + '#']", "K# = @"),
    "a registered function": Place(
        "f#",
        "%(1)",
        "import functools\n@functools.singledispatch\ndef f#(x): pass\n"
        "f#.register(int, lambda x: @)",
    ),
    "a variable of the environment": Place(
        "v#",
        "%()",
        "import os\nos.environ['MINE'] = '@'\ndef v#(): return float(os.getenv('MINE'))",
    ),
    "working memory": Place("w#", "%()", "W# = np.empty(99)\ndef w#():\n W#[0] = @\n return W#[0]"),
    "a compiled class": Place(
        "J#",
        "%().x",
        "import numba\n@numba.experimental.jitclass([('x', numba.f8)])\nclass J#:\n"
        " def __init__(s): s.x = @",
    ),
    "beside a lock": Place("[threading.Lock(), @]", "%[1]", "import threading"),
    "behind a pointer": Place("ctypes.pointer(ctypes.c_double(@))", "%[0]", "import ctypes"),
}
# These hold any other place.
AROUND = {
    "a dict": Place("{'a': 1, 'b': @}", "%['b']"),
    "a list": Place("[0, [@]]", "%[1][0]"),
    "a deque": Place("collections.deque([@])", "%[0]", "import collections"),
    "an array of objects": Place("np.array([None, {0: @}])", "%[1][0]"),
    "a namespace": Place("types.SimpleNamespace(x=@)", "%.x", "import types"),
    "a private attribute": Place(
        "P#(@)",
        "%.x",
        "class P#:\n def __init__(s, x): s.__x = x\n @property\n def x(s): return s.__x",
    ),
    "a slot": Place(
        "S#(@)", "%._x", "class S#:\n __slots__ = ('_x',)\n def __init__(s, x): s._x = x"
    ),
    "a frozen dataclass": Place(
        "F#(@)", "%.x", "import dataclasses\n@dataclasses.dataclass(frozen=True)\nclass F#: x: ..."
    ),
    "a base class": Place("B#", "%._x[0]", "class A#: _x = [@]\nclass B#(A#): pass"),
    "a partial": Place("functools.partial(lambda x: x, @)", "%()", "import functools"),
    "a cached function": Place(
        "c#", "%()", "import functools\nV# = @\n@functools.cache\ndef c#(): return V#"
    ),
    "a keyword's default": Place("k#", "%()", "def k#(*, x=@): return x"),
    "a function's attribute": Place("a#", "%.x", "def a#(): pass\na#.x = @"),
    "a bound method": Place("{0: @}.get", "%(0)"),
    "a subclass of dict": Place("M#(x=@)", "%['x']", "class M#(dict): pass"),
}


def nested(places, number):
    """The text that keeps the number in these places, innermost first; how to read it; files."""
    lines, files, made, reads = [], {}, repr(number), []

    def filled(text, depth):
        # A decorator's @ has a letter after it.
        pieces = text.replace("#", str(depth)).split("@")
        return pieces[0] + "".join(("@" if x[:1].isalpha() else made) + x for x in pieces[1:])

    for depth, place in enumerate(places):
        lines.append(filled(place.before, depth))
        files |= {filled(name, depth): filled(text, depth) for name, text in place.files}
        reads.append(filled(place.read, depth))
        made = filled(place.made, depth)
    read = "HELD"
    for outer in reversed(reads):
        read = outer.replace("%", read)
    return "\n".join([*lines, f"HELD = {made}"]), read, files
