"""A loop computes what the same Python would, or says at which line it cannot."""

import re
import runpy

import numpy as np
import pytest

from gtasep_mpi import GtasepError, InputError, experiments, observable, simulate

HEAD = "import functools, math, random, typing, numpy as np; from gtasep_mpi import *\n"
SHORT = {"L": 300, "warmup": 0, "steps": 2, "measure_every": 1, "replicas": 8, "curves": []}
HALVED = "def halved(f):\n @functools.wraps(f)\n def wrapper({0}):\n  return f({0}) / 2\n"
HALVED += " return wrapper\n"

ENDLESS = "def g(d):\n if d < 0: return d\n return 1 + g(d + 1) % 7\n"
DEFAULTS = "class R(typing.NamedTuple):\n x: float = 1\n"
PASSED_ON = HALVED.format("*a, **k") + "@halved\ndef g(x, y=2, *, z=1): return x + y * z\n"
UNNAMED = "def same(f):\n return lambda *args, **kwargs: f(*args, **kwargs)\n"

OR_OF_ARRAYS = """a, b = np.arange(L) < 2, np.arange(L) < 1
 either = a + b
 occupation[:] = either
 marks = np.zeros(L)
 marks[either] = 1
 return 1000 * occupation.sum() + 100 * marks.sum() + 10 * (either & a).sum() + (~either)[:6].sum()
"""


@pytest.fixture
def written(tmp_path):
    def written(text):
        (tmp_path / "mine.py").write_text(HEAD + text)
        return tmp_path / "mine.py"

    return written


def loop(body, arguments="", before=""):
    return f"{before}@loop_rule\ndef f(occupation, rng, L, {arguments}):\n {body}"


def test_powers_divisions_and_shifts_have_pythons_values(written):
    expressions = [
        *[
            "2 ** -gamma",
            "(L - 1) ** n / L**n",
            "L**-1",
            "pow(L, -2)",
            "2 ** -k",
            "(-1) ** (k - 4)",
        ],
        *["(L - 1) ** 9 / L**9", "3**k % 7", "-7 // k", "-7 % k", "L >> 70", "1 << (k + 50)"],
        *["[5, 6, 7, 8][k]", "sum([i for i in range(n)])", "np.zeros(3, dtype=int).itemsize"],
    ]
    cases = "\n ".join(f"if case == {at}: return 1.0 * ({x})" for at, x in enumerate(expressions))
    rule = written(loop(f"{cases}\n return 0.0", "case, gamma=1, n=8, k=3"))
    values = {"L": 300, "gamma": 1, "n": 8, "k": 3, "np": np}
    found = simulate(rule=rule, **SHORT, case=range(len(expressions)))["current"]
    assert found == pytest.approx([eval(x, values) for x in expressions], rel=1e-12)


@pytest.mark.parametrize("kind", ["loop", "observable"])
def test_a_parameters_type_does_not_depend_on_what_else_is_swept(written, kind):
    text = loop("return 2**-gamma + (L - 1) ** (8 * gamma) / L ** (8 * gamma) * 0", "gamma=1")
    text += "\n@observable\ndef g(occupation, gamma): return np.full(len(occupation), 2) ** -gamma"
    files = dict.fromkeys(("rule", "observables"), written(text))
    for gammas in ([1.0, 2.0], [1.0, 2.0, 1.5]):
        found = simulate(**files, **SHORT, gamma=gammas).select(gamma=[1, 2])
        assert found["current" if kind == "loop" else "g"].tolist() == [0.5, 0.25]


def test_plain_python_gets_an_int_where_it_needs_one(written):
    text = (
        "@boolean_rule\ndef f(occupation, chain, k=2, p=1):\n"
        " for _ in range(k): occupation = occupation.behind() | chain.coin(p / 1, at=1)\n"
        " return occupation, occupation\n"
        "@observable\ndef g(occupation, k): return occupation[:, k - 1]"
    )
    files = dict.fromkeys(("rule", "observables"), written(text))
    assert simulate(**files, **SHORT, k=[1, 3])["g"].tolist() == [1, 1]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (loop("return g()", before=HALVED.format("*a") + "@halved\ndef g(): return 0.8\n"), 0.4),
        (HALVED.format("*a") + "@halved\n" + loop("return 0.8"), 0.4),
        (HALVED.format("*a") + "@loop_rule\n@halved\ndef f(occupation): return 0.8", 0.4),
        (loop("return g(3)", before="@functools.cache\ndef g(x): return x\n"), 3),
        (loop("return g(0)", before="def g(d):\n if d == 5: return d\n return g(d + 1)\n"), 5),
        (loop("occupation[0] = 1\n occupation[1] = 0.0\n return occupation[:2].sum()"), 1),
        (loop("occupation = occupation[::-1]\n occupation[0] = True\n return 1"), 1),
        (loop("return rng.random() < math.exp(1000 * L)"), 1),
        ("@loop_rule\ndef f(occupation, *, L, x=2.5): return L * x", 750),
        (loop("return 100 * a + 10 * b + c", "a=1.0, b=2.0, *, c=3.0"), 123),
        (loop("return g(1, d=4)", before="def g(a, b=2, *, c=3, d): return a + b * c * d\n"), 25),
        (loop("return g(1) + 10 * g(0, z=3, y=4)", before=PASSED_ON), 61.5),
        (loop("return g(3)", before=UNNAMED + "@same\n@same\ndef g(x, y=2): return x * y\n"), 6),
        (HALVED.format("*a, **k") + "@loop_rule\n@halved\ndef f(occupation, x=3): return x", 1.5),
        (loop("return (L * 0x5851F42D4C957F2D) & 4"), (300 * 0x5851F42D4C957F2D) & 4),
        (loop("occupation[:] = True\n return np.sum(occupation[:-1] + occupation[1:] == 2)"), 299),
        (loop("occupation[:] = True\n s = occupation + occupation\n return s.sum()"), 600),
        (loop("occupation[:] = True\n return (~(occupation * occupation)).sum()"), 0),
        (loop(OR_OF_ARRAYS), 2224),
        (loop("return rng.integers(0, L > 0)"), 0),
        (loop("old = occupation\n occupation = old | True\n old[:] = occupation\n return 1"), 1),
        (
            loop("occupation = len([i for i in occupation[:2]])\n return occupation"),
            2,
        ),
    ],
    ids=[
        *["a decorated helper", "a decorated rule", "the other order", "a cache", "recursion"],
        *["0 and 1 as truths", "a view", "an overflow that does no harm", "keywords alone"],
        *["keywords after others", "a helper's keywords", "keywords passed on"],
        *["a decorator without wraps", "a rule's keywords passed on", "the low bits of a product"],
        *["bool arrays add", "a named sum", "a product of truths", "a sum as or", "a bool limit"],
        *["a layer's name, copied back", "a layer's name for a number"],
    ],
)
def test_untidy_python_means_what_it_says(written, text, expected):
    assert simulate(rule=written(text), **SHORT)["current"] == expected


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        (loop("return L**n", "n: int = 8"), 4, "does not fit in 64 bits"),
        (loop("x = 1\n for i in range(70):\n  x *= 2\n return x"), 6, "does not fit"),
        (loop("return 1 << L"), 4, "does not fit"),
        (loop("return int(1e30 * L)"), 4, "does not fit"),
        (loop("return 2 ** (3 - L)"), 4, "negative power"),
        (loop("return rng.random() < (-L) ** 0.5"), 4, "no real value"),
        (loop("return rng.random() < math.sqrt(-L)"), 4, "no real value"),
        (loop("return len(range(x))", "x=2.5"), 4, "range takes ints"),
        (loop("return occupation[x]", "x=2.5"), 2, "write `x: int`"),
        (loop("v = 2\n occupation[0] = v\n return 0"), 5, 'layers={"occupation": bool'),
        (loop("occupation[:] = np.arange(L)\n return 0"), 4, "a layer of numbers"),
        (loop("x = occupation[1] - occupation[0]\n return occupation[L + x + 1]"), 5, "IndexError"),
        (loop("return occupation.flat[L + 5]"), 4, "IndexError"),
        (loop("return occupation[np.array([0, L + 5])].sum()"), 4, "IndexError"),
        (loop("new = ~occupation\n occupation = new\n return 0"), 5, r"occupation\[:\] = "),
        (loop("occupation = np.array([i > 3 for i in range(L)])\n return 0"), 4, "another array"),
        (loop("return g(0)", before=ENDLESS), 4, "too deep"),
        (loop("return ranf()", before="from numpy.random import ranf\n"), 5, "from rng"),
        (loop("return g()", before="g = (lambda n: lambda: n.random.rand())(np)\n"), 2, "from rng"),
        (loop("return random.random()"), 4, "from rng"),
        (loop("return np.random.default_rng().random()"), 4, "from rng"),
        (loop("return R().x", before=DEFAULTS), 6, "each of its fields"),
        (loop("return D['x']", before="D = {'x': 1}\n"), 5, "can use numbers, arrays"),
        (loop("return g()", before="def g(**k): return len(k)\n"), 2, "name its arguments"),
        (loop("return rng.integers(3, np.array([5, 9]))"), 4, "rng has only"),
        (loop("return rng.exponential(np.ones(1))[0]"), 4, "rng has only"),
        (loop("h = np.arange(L)\n h += 0.5\n return 0"), 2, "floats into an int array"),
        (loop("return g(1, 2)", before="def g(*a, c=3): return a[0] + c\n"), 2, "c after"),
        (loop("if L < 0:\n  x = 1\n return x"), 6, "UnboundLocalError"),
        (loop("return (np.full(2, 200, np.uint8) + 100).max()"), 2, "returns 300 for 44"),
    ],
)  # fmt: skip
def test_what_cannot_be_done_as_in_python_is_refused_with_its_line(written, text, line, cause):
    rule = written(text)
    with pytest.raises(InputError, match=f"^{re.escape(str(rule))}:{line}: .*{cause}"):
        simulate(rule=rule, **SHORT)


@pytest.mark.parametrize("sites", [100, 10_001])
def test_overlapping_slices_read_the_old_values_within_4_errors(written, sites):
    body = "for i in range(L): occupation[i] = rng.random() < 0.1\n"
    rule = written(loop(body + " occupation[1:] |= occupation[:-1]\n return 0"))
    point = simulate(rule=rule, **SHORT | {"L": sites, "steps": 50, "replicas": 32}).point()
    assert abs(point.density - (0.1 + 0.19 * (sites - 1)) / sites) < 4 * point.density_err


def test_indices_are_checked_though_the_environment_tells_numba_not_to(written, sweeper):
    rule = written(loop("return T[0, 2 * (rng.random() < 1e-4)]", before="T = np.eye(2)\n"))
    config = SHORT | {"rule": str(rule), "L": 2, "steps": 100_000}
    printed = sweeper.run(config, env={"NUMBA_BOUNDSCHECK": "0"}, expect=1)
    assert re.search("mine.py:5: .*IndexError", printed)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (loop("for i in range(1000 * L): pass\n return 1"), "one step at L = 300 would take"),
        (loop("return len(np.ones(1, numba.int64))", before="import numba\n"), "mine.py:5: .*Type"),
        (loop("return g()", before="g = eval('lambda: 1')\n"), "no text"),
    ],
)
def test_a_comparison_with_plain_python_that_cannot_be_made_is_said(written, text, cause):
    with pytest.warns(UserWarning, match=f"f could not be compared with plain Python: .*{cause}"):
        assert simulate(rule=written(text), **SHORT)["current"] == 1


def test_one_step_in_plain_python_adds_and_negates_bools_as_a_sweep_does(written):
    body = (
        "occupation[:] = True\n n = occupation[0]\n n += occupation[1]\n"
        " return (occupation[0] + occupation[2]) + 10 * ~(rng.random() < 2) + 100 * n"
        " - occupation[0] * 1000 + -occupation[0]"
    )
    rule = written(loop(body))
    _, returned = experiments.step(runpy.run_path(str(rule))["f"], [0] * 3)
    assert simulate(rule=rule, **SHORT)["current"] == returned == -799


@pytest.mark.parametrize(
    ("body", "cause"),
    [("occupation[0] = 2", "layer of numbers"), ("occupation = ~occupation", "another array")],
)
def test_one_step_in_plain_python_refuses_what_a_sweep_does(written, body, cause):
    with pytest.raises(InputError, match=f"mine.py:4: .*{cause}"):
        experiments.step(runpy.run_path(str(written(loop(f"{body}\n return 0"))))["f"], [0])


@pytest.mark.parametrize(
    "draw",
    ["np.random.random(L)", "np.random.default_rng().random(L)",
     "OWN.random(L)", "0 * np.arange(L) + (random.random() < 1e-9)"],
)  # fmt: skip
@pytest.mark.parametrize("kind", ["start", "observable"])
def test_random_numbers_of_its_own_are_refused_before_any_work(written, kind, draw):
    text = f"OWN = np.random.default_rng(1)\ndef two(L): return [{draw} < 0.5] * 2\n"
    text += f"@boolean_rule(start={'two' if kind == 'start' else None})\n"
    text += "def f(occupation): return occupation, occupation\n"
    text += f"@observable\ndef g(occupation, L): return occupation[:, ({draw}).argmax()]"
    files = dict.fromkeys(("rule", "observables"), written(text))
    advice = "`rng`" if kind == "start" else "use no random numbers"
    with pytest.raises(InputError, match=f"draws random numbers.*{advice}"):
        simulate(**files, **SHORT | {"L": 4})


def test_numpys_logical_functions_work_in_a_boolean_rule(written):
    text = (
        "@boolean_rule\ndef f(occupation, chain):\n"
        " return np.logical_or(np.logical_not(occupation), False), np.bitwise_and(occupation, True)"
    )
    results = simulate(rule=written(text), **SHORT)
    assert results["density"] == results["current"] == 0.5


def test_a_method_can_be_an_observable():
    class Site:
        place = 0

        def occupied(self, occupation):
            return occupation[:, self.place]

    chain = {"p": 1, "p_m": 1, "alpha": 0.5, "beta": 0.5}
    results = simulate(**chain, **SHORT, observables=[observable(Site().occupied)])
    assert results["occupied"] == results["rho_first"]


@pytest.mark.parametrize("stall", ["while True: pass", "time.sleep(1e6)"])
def test_an_observable_that_never_returns_ends_the_job_as_a_rule_does(written, sweeper, stall):
    text = "import time\n@observable\ndef g(occupation):\n"
    text += f" if len(occupation) > 5:\n  {stall}\n return occupation[:, 0]"
    config = SHORT | {"p": 1, "p_m": 1, "alpha": 1, "beta": 1, "observables": str(written(text))}
    printed = sweeper.run(config, env={"GTASEP_PATIENCE": "1"}, expect=1)
    assert "mine.py:3: g has not returned from one call for 1 s" in printed
    assert "file system" not in printed


def test_the_same_holds_while_it_is_tried(written, monkeypatch):
    monkeypatch.setenv("GTASEP_PATIENCE", "1")
    file = written("@observable\ndef g(occupation):\n while True: pass")
    with pytest.raises(GtasepError, match="g has not returned"):
        simulate(**SHORT, p=1, p_m=1, alpha=1, beta=1, observables=file)
