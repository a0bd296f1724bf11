"""Randomly drawn lines in a loop give the numbers of Python itself, or stop with their line.

Each line is first reached after step 100, where the comparison before a run does not see it.
"""

import random
import runpy
import warnings

import numpy as np
import pytest

from gtasep_mpi import InputError
from gtasep_mpi.config.from_python import sweep_from
from gtasep_mpi.kernel.block import start_block
from gtasep_mpi.rules.stepper import RuleStepper
from gtasep_mpi.stepping.steps import NO_STEPS

QUIET_STEPS = 100
HEAD = f"""import math
import numpy as np
from gtasep_mpi import loop_rule
TABLE = np.arange(6).reshape(2, 3)
def start(L):
    sites = np.arange(L)
    return dict(o=sites**2 % 7 < 2, h=sites**3 % 5, x=(sites % 9 - 2) / 2)
@loop_rule(layers=dict(o=bool, h=int, x=float, clock=int), start=start)
def f(o, h, x, clock, L, case: int, n: int):
    clock[0] += 1
    if clock[0] <= {QUIET_STEPS}: return 0.0
    y = 0.0
"""
NUMBERS = [-2, -1, 0, 1, 2, 300]  # as the parameter n, so that the compiler cannot see them
SLICES = [("1:", ":-1"), (":-1", "1:"), ("2:", ":-2"), (":", "::-1"), ("1:", ":-2"), ("n:", ":-n")]
FUNCTIONS = ["log", "log2", "log10", "log1p", "sqrt", "atanh", "acos", "acosh", "lgamma"]


def drawn_lines(seed):
    """One line of each kind, as the statements after `if case == ...:`."""
    pick = random.Random(seed).choice
    number, sites = pick(["n", "n / 2", "float(n)"]), pick(["o", "x > 0", "h == n"])
    return [
        "o[{}] {} o[{}]".format((pair := pick(SLICES))[0], pick(["|=", "^=", "&="]), pair[1]),
        "h[{}] {} h[{}]".format((pair := pick(SLICES))[0], pick(["+=", "-=", "="]), pair[1]),
        "np.{}(x[{}], 1.0, x[{}])".format(pick(["add", "subtract"]), *pick(SLICES)),
        f"{pick('hx')}[({sites})[:L + n]] {pick(['=', '+='])} 3",
        f"y = {pick('ohx')}[({sites})[{pick(['n:', '::n'])}]].sum()",
        f"y = h[h[:5] {pick('+-')} {pick(['n', 'n * L', 'L + n - 4'])}].sum()",
        f"y = np.sum(TABLE[{pick(['n, 1', '1, n', ':, n', '..., n', 'n', 'n, h[:2]'])}])",
        f"y = math.{pick(FUNCTIONS)}({number})",
        f"y = math.{pick([*FUNCTIONS[:4], 'gamma'])}({pick(['n', 'n / 2'])} % 7 - 1)",
        pick(["y = ({}) ** {}", "y = math.pow({}, {})"]).format(number, pick([-0.5, -1, 1.5, -2])),
        f"y = {pick(['1 / {}', '3 // {}', '2.5 % {}']).format(f'({number})')}",
        f"h[{pick(['0', '-1', ':', '1:3'])}] = {pick(['1e25', '2e18', '2.5', 'math.inf'])} * n",
        f"h[:] = {pick(['({})', '({}).astype(np.int64)']).format(pick(['1e25 * n * x', 'x * n']))}",
        f"y = {pick(['int', 'round', 'np.int64', 'np.int32'])}({pick(['1e17', '1e8', '1.5'])} * n)",
        f"small = np.zeros(2, np.{pick(['int8', 'uint8'])}); "
        f"{pick(['small[0] = n', 'small[:] = n', 'small.fill(n)'])}; y = small[0]",
        f"y = (n * 0x5851F42D4C957F2D {pick(['+ L', '^ L', '<< 3', '>> 9'])}) "
        + pick(["& 4", "% 8"]),
        f"h[:] = h ** (n % 5 - {pick([1, 2])})",
        f"rates = [0] * 2; rates[0] = n / {pick([1, 2])}; y = rates[0]",
        f"for unset in range(n): pass\n        y = unset + {pick([1, 2])}",
        f"{pick(['o = o ^ (n > 0)', 'h = h * n', 'x = np.roll(x, n)'])}",
    ]


def is_a_stop_that_the_manual_lists(line, n, sites):
    """Python runs these, but with a number that the loop's types cannot keep."""
    return (
        (line.endswith(("** -0.5", "** 1.5")) and n < 0)
        or (line.startswith(("y = int(1e17", "y = round(1e17")) and n == 300)
        or (line.startswith("rates") and "/ 2" in line and n % 2)
        or (line.startswith(("o = ", "h = ")) and n != (1 if line[0] == "h" else min(n, 0)))
        or (line.startswith("x = ") and n % sites)
    )


def in_python(names, sites, case, n):
    """The layers and the count after the line, or None if Python raises or warns."""
    layers = names["start"](sites) | {"clock": np.full(sites, QUIET_STEPS)}
    with warnings.catch_warnings(action="error"):
        try:
            return layers, names["f"](**layers, L=sites, case=case, n=n)
        except (ArithmeticError, ValueError, IndexError, UnboundLocalError, RuntimeWarning):
            return None


@pytest.mark.parametrize(("seed", "sites"), [(1, 12), (2, 20_000), (3, 12), (4, 20_000)])
def test_a_line_that_is_reached_late_gives_pythons_numbers_or_stops(tmp_path, seed, sites):
    lines, text, places = drawn_lines(seed), HEAD, []
    for case, line in enumerate(lines):
        text += f"    if case == {case}:\n        {line}\n"
        places.append(text.count("\n"))
    (file := tmp_path / "drawn.py").write_text(text + "    return y\n")
    sweep = sweep_from({"rule": file, "L": sites, "case": range(len(lines)), "n": NUMBERS})
    stepper = RuleStepper(sweep.method.catalogue.model, sweep.code.rule)
    names, steps, stops = runpy.run_path(str(file)), stepper.steps(), 0
    for point in sweep.efforts:
        case, n = (int(point.value_of(name)) for name in ("case", "n"))
        block = start_block(point, 0, 0, stepper.start(point, seed=0, number=0), counts={})
        expected, where = in_python(names, sites, case, n), f"{lines[case]} at n = {n}"
        if expected is None or is_a_stop_that_the_manual_lists(lines[case], n, sites):
            with pytest.raises(InputError, match=f"drawn.py:{places[case]}: "):
                steps.make(block, QUIET_STEPS + 1, NO_STEPS)
                pytest.fail(f"it runs on after {where}")
            stops += 1
            continue
        _, counts = steps.make(block, QUIET_STEPS + 1, NO_STEPS)
        assert counts[-1, 0, 0] == pytest.approx(expected[1], rel=1e-12), where
        for name in "ohx":
            found = steps.work_on(block, 0).layers_of(0)[name]
            assert np.array_equal(found, expected[0][name]), where
    assert 0.1 < stops / len(sweep.efforts) < 0.6
