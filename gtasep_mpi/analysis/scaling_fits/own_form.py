"""A fit of a form that the user writes."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from numbers import Real

import numpy as np

from gtasep_mpi.analysis.fitting.data import Data, NotEnoughData, data_of, note_on_few_samples
from gtasep_mpi.analysis.fitting.engine import Form, Solution, Values, free
from gtasep_mpi.analysis.fitting.fit import OWN_FORM, Fit, Tabulated, fit_from_a_window
from gtasep_mpi.analysis.fitting.rare_events import first_errors, rows_to_fit, with_expected_errors
from gtasep_mpi.analysis.fitting.significance import POOR_FIT
from gtasep_mpi.analysis.fitting.windows import WindowFit
from gtasep_mpi.analysis.scaling_fits.selection import settled_rows
from gtasep_mpi.analysis.slices import varying
from gtasep_mpi.analysis.ties import moving_with
from gtasep_mpi.errors import InputError
from gtasep_mpi.model.arrays import Floats
from gtasep_mpi.results import PointResult, Results
from gtasep_mpi.results.parts import catalogue_of
from gtasep_mpi.user_code.blame import blamed, plain_function, refusal
from gtasep_mpi.user_code.functions import arguments_of

# Below this, the least that a combination of the parameters changes the curve, over the most, is
# only the noise of numerical slopes.
_DEGENERATE = 3e-6


def fit(results: Results, observable: str, form: Callable[..., float], /, **starts: float) -> Fit:
    """Fit a form of your own.

    Args:
        results: Rows in which only the parameters vary that the form takes.
        observable: The name of a scalar.
        form: A function of plain numbers. Its arguments are filled by name: with what is to be
            fitted, with the parameters of each row, and with `t` in a run in time.
        **starts: A first guess for each argument that is to be fitted.

    Returns:
        A fit with those names. If the form does not describe the data, it has a warning and
        `is_rejected`.

    Example:
        >>> longer = series.select(L=[100, 200, 400])
        >>> line = analysis.fit(longer, "current", lambda L, a, b: a + b / L, a=0.3, b=0)
        >>> round(line["a"].value, 2)
        0.31
    """
    columns = _columns_taken(results, form, starts)
    along, size, free_columns = _axes_of(results, columns)
    rows, notes = settled_rows(results, observable, size, *free_columns)
    rows, events, left_out = rows_to_fit(rows, observable)
    data = data_of(
        rows, observable, along, size=size, errors=first_errors(rows, observable, events)
    )
    if len(data.y) <= len(starts):
        raise NotEnoughData(
            f"{len(starts)} names need {len(starts) + 1} rows; there are {len(data.y)}"
        )
    curve = _Curve(form, [_arguments_in(row, columns) for row in rows])
    # The engine hands a form only the size and x, so x is here the number of the row.
    solution = _solved(curve, data._replace(x=np.arange(len(data.y), dtype=float)), starts)
    if events:
        solution, used = with_expected_errors(solution, events)
        left_out += note_on_few_samples(int((~used).sum()), observable)
        data = solution.data._replace(x=data.x[used])
    notes += left_out
    fitted = WindowFit(solution, _without_the_smallest_size(solution))
    if not solution.p_value >= POOR_FIT:
        notes.append("the form does not describe the data, so the errors are too small")
    model = f"your form {form.__name__}({', '.join(arguments_of(form))})"
    found = fit_from_a_window(
        fitted,
        rows,
        list(starts),
        kind=OWN_FORM,
        observable=observable,
        along=along,
        model=model,
        size=size,
        warnings=notes,
    )
    return replace(found, _data=data, _curve=Tabulated(data.x, solution.fitted))


def _axes_of(results: Results, columns: Mapping[str, str]) -> tuple[str, str, list[str]]:
    """The column to draw the fit along, the size, and all varying columns that the form takes."""
    changing = [column for column in columns.values() if column in varying(results)]
    along = max(changing, key=lambda column: len(np.unique(results[column])), default="L")
    size = next((axis for axis in catalogue_of(results).times if axis in changing), "L")
    followers = {other for column in changing for other in moving_with(results, column)}
    seen_by_the_form = {*changing, *followers}
    if size in varying(results) and not seen_by_the_form & {size, *moving_with(results, size)}:
        raise InputError(f"{size} varies here, but the form does not take it; select one value")
    return along, size, changing


def _without_the_smallest_size(solution: Solution) -> Solution | None:
    """The same fit without the smallest size, if the remaining rows still determine it."""
    is_larger = solution.data.L.min() < solution.data.L
    if is_larger.sum() <= len(solution.form.priors):
        return None
    smaller = solution.on(solution.data.where(is_larger))
    return smaller if _is_determined(smaller) else None


def _columns_taken(
    results: Results, form: Callable[..., float], starts: Mapping[str, float]
) -> dict[str, str]:
    """The columns that a user's form takes, keyed by the names of its arguments."""
    if not (callable(form) and inspect.isfunction(plain_function(form))):
        raise InputError("fit takes a function, as in lambda L, a, b: a + b / L")
    catalogue, arguments = catalogue_of(results), arguments_of(form)
    known = {
        name: name
        for name in (*catalogue.parameters, *catalogue.kind.axes)
        if name in catalogue.columns
    }
    if catalogue.model.density_column in results.parameters:
        known["density"] = known[catalogue.model.density_column] = catalogue.model.density_column
    if not starts:
        raise refusal(form, "needs a first guess for each name to fit, as in a=0.3")
    for name, value in starts.items():
        if name not in arguments:
            raise refusal(form, f"does not take {name}")
        if not (isinstance(value, Real) and math.isfinite(value)):
            raise InputError(f"the first guess {name} = {value!r} is not a number")
    for name, argument in arguments.items():
        if name not in starts and name not in known and argument.default is argument.empty:
            cure = (
                f"give a first guess, as in {name}=1, or use one of {', '.join(results.parameters)}"
            )
            raise refusal(form, f"takes {name}; {cure}")
    return {name: known[name] for name in arguments if name in known and name not in starts}


def _arguments_in(row: PointResult, columns: Mapping[str, str]) -> dict[str, float]:
    return {name: getattr(row, column) for name, column in columns.items()}


class _Curve:
    """A user's form as a curve for the engine.

    It gets plain numbers, so `math.exp` and `if` work.
    """

    def __init__(self, form: Callable[..., float], rows: list[dict[str, float]]) -> None:
        self._form, self._rows = form, rows

    def __call__(self, values: Values, sizes: Floats, numbers: Floats) -> Floats:
        rows = [self._rows[int(number)] for number in numbers]
        settings = zip(*(np.ravel(own).tolist() for own in values.values()), strict=True)
        fitted = [dict(zip(values, setting, strict=True)) for setting in settings]
        with blamed(self._form):
            return np.array([[self._at(row | own) for row in rows] for own in fitted])

    def _at(self, arguments: Mapping[str, float]) -> float:
        try:
            value = self._form(**arguments)
        except (ArithmeticError, ValueError):
            return math.nan
        return math.nan if isinstance(value, complex) else float(value)


def _solved(curve: _Curve, data: Data, starts: Mapping[str, float]) -> Solution:
    priors = {name: free(float(start), abs(start) or 1.0) for name, start in starts.items()}
    if not np.isfinite(
        curve({n: np.array([p.mean]) for n, p in priors.items()}, data.L, data.x)
    ).all():
        raise InputError("the form has no value at some row with these first guesses")
    solution = Solution(Form(curve, priors), data)
    for _ in range(2):  # Now that the sizes of the parameters are known.
        found = {name: solution[name] for name in starts}
        priors = {n: free(x.value, max(abs(x.value), x.error) or 1.0) for n, x in found.items()}
        solution = Solution(Form(curve, priors), data)
    if not _is_determined(solution):
        raise NotEnoughData(
            f"the data do not fix each of {', '.join(starts)}, as some change of them leaves the "
            "curve the same; hold one, or try other first guesses"
        )
    return solution


def _is_determined(solution: Solution) -> bool:
    slopes = solution.slopes(solution.data) / solution.data.error[:, None]
    lengths = np.linalg.norm(slopes, axis=0)
    if not (np.isfinite(lengths) & (lengths > 0)).all():
        return False
    return bool(np.linalg.svd(slopes / lengths, compute_uv=False).min() > _DEGENERATE)
