"""The catalogue of a user's functions. Each is tried here, before any work."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import replace

from gtasep_mpi.config.document import Value
from gtasep_mpi.config.drawing import declared_bonds
from gtasep_mpi.config.keys import EFFORT_KEYS, SWEEP_KEYS, TOP_KEYS
from gtasep_mpi.config.kind import KindKeys, keys_of_other_kinds
from gtasep_mpi.config.moves import table_in, with_its_start
from gtasep_mpi.config.sweep import Effort, Sweep
from gtasep_mpi.model.catalogue import Catalogue
from gtasep_mpi.model.kind import STATIONARY
from gtasep_mpi.model.models import PAPERS_MODEL, Model, UsersModel
from gtasep_mpi.model.moves import MovesModel
from gtasep_mpi.model.names import objection_to_an_observable
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.model.starts import DENSITY_OF, NAMED_STARTS
from gtasep_mpi.rules.declaring import model_of
from gtasep_mpi.rules.starts import Starts
from gtasep_mpi.rules.stepper import stepper_of
from gtasep_mpi.rules.trying import tried_model
from gtasep_mpi.user_code.blame import refusal
from gtasep_mpi.user_code.functions import UserCode, arguments_of
from gtasep_mpi.user_code.marks import DERIVED, OBSERVABLE, mark_of
from gtasep_mpi.user_code.observing import trials_of, tried
from gtasep_mpi.user_code.of_means import derived_scalar, is_derived, try_on_made_up_means


def declared_in(document: Value, code: UserCode) -> Catalogue:
    """A first catalogue, with the model and the kind of run, by which a config can be read."""
    model = _model_in(document, code)
    for keys in keys_of_other_kinds():
        model = keys.adapted(document, model)
    for handle in code.handles:
        _ = handle.identity  # Before any is called, as a call may change what they reach.
    of_the_kinds = [key for kind in keys_of_other_kinds() for key in kind.keys]
    drawn = declared_bonds(code.bonds, model, [*TOP_KEYS, *of_the_kinds]) if code.bonds else None
    _require_free_names(code, Catalogue(model=model, drawn=drawn))
    asked = (keys.asked_for(document, model, code) for keys in keys_of_other_kinds())
    kind, *others = list(filter(None, asked)) or [STATIONARY]
    if others:
        raise document.error(f"this asks both for {kind} and for {others[0]}; choose one")
    if isinstance(model, MovesModel) and "start" not in KindKeys.of(kind).keys:
        model = with_its_start(model, document, code)
    if isinstance(model, UsersModel) and _needs_no_density(document, code):
        model = replace(model, has_a_density=False)
    return Catalogue(model=model, kind=kind, drawn=drawn)


def _model_in(document: Value, code: UserCode) -> Model:
    table = document.field("moves")
    if code.rule:
        model = model_of(code.rule.function, TOP_KEYS)
        if table and table.is_mapping and "moves" not in map(str.casefold, model.parameters):
            raise table.error("a sweep has one model; give `moves` or `rule`, and not both")
        return model
    if table:
        of_any_sweep = [*EFFORT_KEYS, *SWEEP_KEYS, "L", "density", "bonds"]
        of_any_sweep += ["realization"] if code.bonds else []
        of_the_kinds = [key for kind in keys_of_other_kinds() for key in kind.keys]
        return table_in(document, code, [*of_any_sweep, *of_the_kinds])
    if counts := document.field("counts"):
        raise counts.error("counts belongs to a table of moves; add `moves`")
    return PAPERS_MODEL


def _needs_no_density(document: Value, code: UserCode) -> bool:
    """Whether the config is of a ring that has no `density`, and whose start can do without."""
    boundary, start = document.field("boundary"), document.field("start")
    if not (boundary and boundary.is_one_of(["periodic"])):
        return False
    if any(part.field("density") for part in document.with_its_entries()):
        return False
    mark = mark_of(code.rule.function) if code.rule else None
    functions = [handle.function for handle in code.handles]
    if start and start.is_one_of([*NAMED_STARTS, "random"]):
        if not start.is_one_of(DENSITY_OF):
            return False
    elif not code.start:
        if not (mark and mark.start):
            return False
        functions.append(mark.start)
    return not any(
        "density" in arguments_of(function) and not is_derived(function) for function in functions
    )


def _require_free_names(code: UserCode, catalogue: Catalogue) -> None:
    """Refuse an observable whose name is that of a key, a column or another observable."""
    taken = {*TOP_KEYS, *catalogue.columns, *catalogue.curves}
    for function in (handle.function for handle in code.named):
        if (mark := mark_of(function)) and mark.kind not in (OBSERVABLE, DERIVED):
            raise refusal(function, "is a rule, and no observable")
        if objection := objection_to_an_observable(function.__name__, taken):
            raise refusal(function, f"needs another name, as that one {objection}")
        taken |= {function.__name__ + ending for ending in ("", "_length", "_index")}


def with_code(sweep: Sweep, code: UserCode) -> Sweep:
    """The sweep with these functions, tried at its points."""
    declared = sweep.method.catalogue
    if not code:
        catalogue = declared.without_observables
        return replace(sweep, code=code, method=replace(sweep.method, catalogue=catalogue))
    refined = sweep.refine.along if sweep.refine else ()
    catalogue, notes = catalogue_of(code, sweep.efforts, declared, refined)
    catalogue = catalogue.continuing(declared)
    sweep = replace(sweep, notes=tuple(dict.fromkeys((*sweep.notes, *notes))))
    sweep = replace(sweep, code=code, method=replace(sweep.method, catalogue=catalogue))
    return with_noise_keys(sweep)


def with_noise_keys(sweep: Sweep) -> Sweep:
    """The sweep with its points' noise keys, if only the user's rule can tell those."""
    if not (sweep.code.rule and sweep.method.shared):
        return sweep
    stepper = stepper_of(sweep.method.catalogue.model, sweep.code)
    keys = {point: stepper.noise_key(point) for point in sweep.efforts}
    if len(set(keys.values())) < len(keys):
        return replace(sweep, noise_keys=keys)
    note = (
        "noise: shared saves nothing here, as no two points have the same L and the same "
        "probabilities in their coins for the whole chain"
    )
    return replace(sweep, noise_keys=keys, notes=(*sweep.notes, note))


def catalogue_of(
    code: UserCode,
    efforts: Mapping[Point, Effort],
    declared: Catalogue,
    refined: Collection[str] = (),
) -> tuple[Catalogue, list[str]]:
    """Try the user's functions at these points, and return their catalogue.

    Its model and kind of run are the `declared` ones. It also returns notes on checks that could
    not be made.
    """
    points, model, kind = list(efforts), declared.model, declared.kind
    # All are described before any is called, as a call may change what they reach.
    sources = [text for handle in code.handles for text in handle.identity.sources]
    kind, start, history = KindKeys.of(kind).trial(kind, model, code, efforts)
    notes: list[str] = []
    if code.rule and isinstance(model, UsersModel):
        model, notes = tried_model(model, code.rule, points, refined, start)
    elif code.start and isinstance(model, MovesModel) and model.start:
        starts = Starts(model, code.start.function)
        identity = starts.tried(code.start, points)
        are_one = all(map(starts.are_one, trials_of(code.start.function, points).values()))
        model = replace(model, code=identity, has_one_start=are_one)
    rows = [tried(handle, points, model.observed_types, history) for handle in code.observables]
    catalogue = Catalogue(model=model, kind=kind, drawn=declared.drawn).with_more(rows, sources)
    for handle in code.derived:
        scalar = derived_scalar(
            handle.function.__name__, handle.function, handle.identity.code, catalogue
        )
        try_on_made_up_means(handle.function, catalogue, points[0])
        catalogue = catalogue.with_more([scalar], ())
    return catalogue, notes
