"""The catalogue of a user's functions. Each is tried here, before any work."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import replace

from gtasep_mpi.config.kind import KindKeys
from gtasep_mpi.config.sweep import Effort, Sweep
from gtasep_mpi.model.catalogue import BUILT_IN, Catalogue
from gtasep_mpi.model.kind import Kind
from gtasep_mpi.model.models import PAPERS_MODEL
from gtasep_mpi.model.names import objection_to_an_observable
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.rules.declaring import model_of
from gtasep_mpi.rules.stepper import stepper_of
from gtasep_mpi.rules.trying import tried_model
from gtasep_mpi.user_code.blame import refusal
from gtasep_mpi.user_code.functions import UserCode
from gtasep_mpi.user_code.marks import DERIVED, OBSERVABLE, mark_of
from gtasep_mpi.user_code.observing import tried
from gtasep_mpi.user_code.of_means import derived_scalar, try_on_made_up_means


def declared(code: UserCode, keys: Collection[str]) -> Catalogue:
    """A first catalogue, with the rule and its parameters, by which a config can be read.

    No name of the user's may be one of the config's `keys`.
    """
    catalogue = Catalogue(model=model_of(code.rule.function, keys)) if code.rule else BUILT_IN
    taken = {*keys, *catalogue.columns}
    for function in (handle.function for handle in code.named):
        if (mark := mark_of(function)) and mark.kind not in (OBSERVABLE, DERIVED):
            raise refusal(function, "is a rule, and no observable")
        if objection := objection_to_an_observable(function.__name__, taken):
            raise refusal(function, f"needs another name, as that one {objection}")
        taken |= {function.__name__ + ending for ending in ("", "_length", "_index")}
    return catalogue


def with_code(sweep: Sweep, code: UserCode) -> Sweep:
    """The sweep with these functions, tried at its points."""
    if not code:
        catalogue = Catalogue(kind=sweep.method.catalogue.kind)
        return replace(sweep, code=code, method=replace(sweep.method, catalogue=catalogue))
    refined = sweep.refine.along if sweep.refine else ()
    catalogue, notes = catalogue_of(code, sweep.efforts, sweep.method.catalogue.kind, refined)
    catalogue = catalogue.continuing(sweep.method.catalogue)
    sweep = replace(sweep, notes=tuple(dict.fromkeys((*sweep.notes, *notes))))
    sweep = replace(sweep, code=code, method=replace(sweep.method, catalogue=catalogue))
    return _with_noise_keys(sweep) if code.rule and sweep.method.shared else sweep


def _with_noise_keys(sweep: Sweep) -> Sweep:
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
    kind: Kind,
    refined: Collection[str] = (),
) -> tuple[Catalogue, list[str]]:
    """Try the user's functions at these points, and return their catalogue.

    It also returns notes on checks that could not be made.
    """
    points, model = list(efforts), model_of(code.rule.function) if code.rule else PAPERS_MODEL
    # All are described before any is called, as a call may change what they reach.
    sources = [text for handle in code.handles for text in handle.identity.sources]
    kind, start, history = KindKeys.of(kind).trial(kind, model, code, efforts)
    notes: list[str] = []
    if code.rule:
        model, notes = tried_model(code.rule, points, refined, start)
    rows = [tried(handle, points, model.layer_types, history) for handle in code.observables]
    catalogue = Catalogue(model=model, kind=kind).with_more(rows, sources)
    for handle in code.derived:
        scalar = derived_scalar(
            handle.function.__name__, handle.function, handle.identity.code, catalogue
        )
        try_on_made_up_means(handle.function, catalogue, points[0])
        catalogue = catalogue.with_more([scalar], ())
    return catalogue, notes
