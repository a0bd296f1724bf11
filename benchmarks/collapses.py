"""How often the collapse of any observable holds the truth, on data that it does not know.

    python benchmarks/collapses.py DRAW [--count N] [--kind KIND] [--pyfssa]

The fit was tuned on draw 1, and on decays up to draw 3. The kinds `line` and `decay` are simulated:
cuts across the first-order line of the paper's model, and the decay of activity under three rules.
The kinds `power`, `log` and `none` are made up with such corrections, and the fit is told so.
`--pyfssa` judges that package, if you have installed it, in place of our fit.
"""

from __future__ import annotations

import argparse
import importlib
import math
import os
import signal
import time
import warnings
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from functools import partial

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from made_up import MadeUp, with_a_transition, without_one
from simulated_cuts import VALUE_EXPONENTS, across_the_line
from simulated_decays import decay

from gtasep_mpi.analysis.fitting.data import NotEnoughData
from gtasep_mpi.analysis.scaling_fits.corrections import Corrections
from gtasep_mpi.analysis.scaling_fits.free_collapse import collapsed

Intervals = dict[str, tuple[float, float]]
_PYFSSA_SECONDS = 20


def by_this_program(case: MadeUp) -> Intervals | str:
    """The 95% intervals, or why there are none."""
    try:
        found = collapsed(
            case.data, {"limit": 0.0} | case.fixed, allowed=Corrections(case.correction)
        )
    except NotEnoughData as error:
        return str(error)
    return {name: case.data.interval(x.value, x.error) for name, x in found.estimates.items()}


def by_pyfssa(case: MadeUp) -> Intervals | str:
    """It needs a first guess, and is given the truth where there is one."""
    import scipy.optimize

    # It was written for older versions of these two.
    vars(np).update(int=int, float=float, asfarray=partial(np.asarray, dtype=float))
    vars(scipy.optimize.optimize).update(
        OptimizeResult=scipy.optimize.OptimizeResult,
        _status_message=defaultdict(str),
        wrap_function=lambda function, arguments: ([0], function),
    )
    data, guess = case.data, {"critical": 1.5, "exponent": 1, "value_exponent": 0}
    guess |= case.fixed | case.truth
    x, sizes = np.unique(data.x), np.unique(data.L)
    y, errors = (column.reshape(len(x), -1).T for column in (data.y, data.error))
    nu = 1 / guess["exponent"]
    start = (guess["critical"], nu, -guess["value_exponent"] * nu)
    signal.signal(signal.SIGALRM, _give_up)  # On some sets it never returns.
    signal.alarm(_PYFSSA_SECONDS)
    try:
        with warnings.catch_warnings(action="ignore"):
            found = importlib.import_module("fssa").autoscale(sizes, x, y, errors, *start)
    except (ValueError, ArithmeticError, np.linalg.LinAlgError, TimeoutError) as error:
        return str(error)
    finally:
        signal.alarm(0)
    estimates = {
        "critical": (found.rho, found.drho),
        "exponent": (1 / found.nu, found.dnu / found.nu**2),
        "value_exponent": (
            -found.zeta / found.nu,
            math.hypot(found.dzeta, found.zeta * found.dnu / found.nu) / abs(found.nu),
        ),
    }
    if not np.isfinite(list(estimates.values())).all():
        return "no finite error"
    return {
        name: (value - 2 * error, value + 2 * error) for name, (value, error) in estimates.items()
    }


def _give_up(*_: object) -> None:
    raise TimeoutError(f"it had not ended after {_PYFSSA_SECONDS} s")


def _timed(case: MadeUp, pyfssa: bool) -> tuple[Intervals | str, float]:
    began = time.perf_counter()
    return (by_pyfssa if pyfssa else by_this_program)(case), time.perf_counter() - began


def _cases(draw: int, count: int, kind: str) -> list[MadeUp]:
    if kind == "decay":
        return [decay(draw, number) for number in range(count)]
    if kind == "line":
        sweeps = range(count // len(VALUE_EXPONENTS))
        return [case for number in sweeps for case in across_the_line(draw, number)]
    if kind != "made-up":
        return [with_a_transition(draw, number, kind) for number in range(count)]
    cases = [with_a_transition(draw, number) for number in range(count)]
    return cases + [without_one(draw, number) for number in range(count // 5)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("draw", type=int)
    parser.add_argument("--count", type=int, default=200)
    kinds = ("made-up", "line", "decay", "power", "log", "none")
    parser.add_argument("--kind", choices=kinds, default="made-up")
    parser.add_argument("--pyfssa", action="store_true")
    options = parser.parse_args()
    cases = _cases(options.draw, options.count, options.kind)
    with ProcessPoolExecutor() as pool:
        answers = list(pool.map(partial(_timed, pyfssa=options.pyfssa), cases))
    judged, answered = defaultdict(list), {True: 0, False: 0}
    for number, (case, (found, _)) in enumerate(zip(cases, answers, strict=True)):
        heading = f"{number} ({case.kind}, {len(case.data.y)} rows)"
        if isinstance(found, str):
            print(f"{heading}: no answer; {found[:70]}\n" * bool(case.truth), end="")
            continue
        answered[bool(case.truth)] += 1
        print(f"{heading}: a false answer, {found}\n" * (not case.truth), end="")
        span = case.data.L.max() / case.data.L.min()
        for name, truth in case.truth.items():
            low, high = found[name]
            score = 4 * abs(truth - (low + high) / 2) / max(high - low, 1e-300)
            unit = np.ptp(case.data.x) if name == "critical" else 1
            judged[name].append((low <= truth <= high, (high - low) / unit, score, span))
            print(f"{heading}: {name} is {score:.1f} errors off\n" * bool(score > 3), end="")
    count = sum(bool(case.truth) for case in cases)
    print(f"answers: {answered[True]} of {count} with a transition, ", end="")
    print(f"{answered[False]} of {len(cases) - count} without")
    for name, rows in judged.items():
        holds, widths, scores, spans = np.array(rows).T
        print(
            f"{name:15} {holds.sum():.0f} of {len(holds)} hold the truth ({holds.mean():.0%}), "
            f"median width {np.median(widths):.2g}, worst score {scores.max():.1f}, "
            f"spread {np.sqrt(np.mean(scores**2)):.2f}"
        )
        if len(wide := scores[spans >= 2**8]):
            print(f"{'':15} spread {np.sqrt(np.mean(wide**2)):.2f} in {len(wide)} of 8 doublings")
    seconds = [seconds for _, seconds in answers]
    print(f"seconds a fit: {np.median(seconds):.1f}, and at most {max(seconds):.1f}")


if __name__ == "__main__":
    main()
