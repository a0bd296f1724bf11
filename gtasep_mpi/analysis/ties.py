"""Which parameters of a sweep move together, as beta does with alpha on the diagonal."""

from __future__ import annotations

from gtasep_mpi.analysis.slices import varying
from gtasep_mpi.config.ties import ties_in
from gtasep_mpi.model.checks import NOISE, tied_among
from gtasep_mpi.results import Results
from gtasep_mpi.results.parts import catalogue_of


def tied_to(points: Results, along: str) -> tuple[str, ...]:
    """The parameters that equal `along` at every point, to within the last digit."""
    return tuple(tied_among(along, catalogue_of(points).continuous, points.__getitem__, NOISE))


def moving_with(points: Results, along: str) -> tuple[str, ...]:
    """The parameters that equal this one, or that the config has tied to it by formulas."""
    catalogue, moving = catalogue_of(points), {along, *tied_to(points, along)}
    column = {"density": catalogue.model.density_column}
    ties = ties_in(points.config, tuple(catalogue.parameters))
    for _ in ties:  # One may follow another.
        for name, sources in ties.items():
            if moving & {column.get(source, source) for source in sources}:
                moving.add(column.get(name, name))
    return tuple(name for name in varying(points) if name in moving and name != along)


def freely_varying(points: Results) -> list[str]:
    """The parameters that vary, with only the first of any that are tied together."""
    free: list[str] = []
    for name in varying(points):
        if not any(name in tied_to(points, earlier) for earlier in free):
            free.append(name)
    return free
