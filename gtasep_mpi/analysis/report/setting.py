"""What a sweep is beyond its parameters, and what its columns mean there."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from pathlib import PurePath

import yaml

from gtasep_mpi.analysis.slices import averaging_in, first_point, is_ring
from gtasep_mpi.config.document import documents_in
from gtasep_mpi.errors import InputError
from gtasep_mpi.model.columns import INITIAL_DENSITY
from gtasep_mpi.model.models import UsersModel
from gtasep_mpi.results import Results
from gtasep_mpi.results.parts import catalogue_of

_OF_A_RUN = {
    "replicas": "the number of independent chains, whose scatter gives the errors",
    "warmup": "the steps before measuring began",
    "steps": "the measured steps of each chain",
    "current_variance": "the rate at which the variance of the integrated current grows with time",
    "variance_converged": "whether the run was long enough for `current_variance` to be trusted",
}


def setting_of(results: Results) -> str:
    """Words on the rule, start and bonds, for the title of a figure that must stand on its own."""
    return ", ".join(_settings(results)) if len(results) else ""


def _settings(results: Results) -> Iterator[str]:
    catalogue, settings = catalogue_of(results), first_point(results).settings
    if isinstance(catalogue.model, UsersModel):
        yield catalogue.model.caption
    if is_ring(results):
        yield "ring"
    if "refill" in settings:
        yield f"refill = {settings['refill']}"
    if catalogue.drawn:
        yield f"bonds from the function {catalogue.drawn.name}"
    if "bonds" in settings:
        yield f"bonds from {_origin_of_the_bonds(results.config)}"
    yield from catalogue.kind.settings()


def export_command(results: Results) -> str:
    """The command that prints these rows; nothing for a table from elsewhere."""
    if not catalogue_of(results).kind.has_replicas:
        return ""
    return "gtasep export --averaged" if averaging_in(results) else "gtasep export"


def _origin_of_the_bonds(config: str) -> str:
    with contextlib.suppress(InputError, yaml.YAMLError):
        for document in documents_in(config):
            if value := document.field("bonds"):
                return PurePath(value.text()).name
    return "a list"


def meanings_in(results: Results) -> dict[str, str]:
    """The meaning in words of each parameter, observable and other column of these results."""
    catalogue = catalogue_of(results)
    meanings = dict(_OF_A_RUN)
    for rows in (catalogue.parameters, catalogue.scalars, catalogue.curves):
        meanings |= {name: one.meaning or "an observable of yours" for name, one in rows.items()}
    if isinstance(catalogue.model, UsersModel):
        meanings["current"] = f"what {catalogue.model.title} counts, as the mean for each step"
        meanings["bonds"] = "a number for each bond, which the rule is given"
        meanings[INITIAL_DENSITY] = "the density with which the ring starts"
    if (chains := catalogue.model.chains) > 1:
        meanings["replicas"] = (
            f"the number of sets of {chains} chains, whose scatter gives the errors"
        )
    meanings |= catalogue.kind.meanings(catalogue.model)
    if repeated := catalogue.model.count_behind_the_current:
        meanings["current"] = f"the same as `{repeated}`, the first of the counts"
        meanings["integrated_current"] = f"the same as `integrated_{repeated}`"
    if catalogue.drawn:
        meanings["bonds_seed"] = "the seed with which the bonds were drawn"
    if averaging_in(results):
        meanings["replicas"] += "; in a mean over disorder, the number of realizations"
        meanings["realization"] = "one random draw of the disorder, or its number; -1 is their mean"
    return meanings
