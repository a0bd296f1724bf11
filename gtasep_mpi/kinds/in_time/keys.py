"""The keys of a run in time, and its limits."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from gtasep_mpi.config.axes import MAX_POINTS, read_axis
from gtasep_mpi.config.document import Value
from gtasep_mpi.config.keys import Key
from gtasep_mpi.config.kind import KindKeys, Stated, Trial
from gtasep_mpi.config.sweep import MAX_STEPS, Effort, Method
from gtasep_mpi.kernel import LANES
from gtasep_mpi.kinds.in_time.description import (
    MEANING_OF_T,
    RANDOM_START,
    RULES_START,
    STATIONARY_START,
    InTime,
    integrated,
)
from gtasep_mpi.kinds.in_time.effort import EffortInTime, times_of
from gtasep_mpi.kinds.in_time.starts import TrajectoryStarts
from gtasep_mpi.model.checks import checked_count
from gtasep_mpi.model.forms import FORMS
from gtasep_mpi.model.kind import Kind
from gtasep_mpi.model.models import PAPERS_MODEL, Model, UsersModel
from gtasep_mpi.model.parameters import Parameter, Point
from gtasep_mpi.model.starts import NAMED_STARTS, objection_to_a_named_start
from gtasep_mpi.user_code.functions import UserCode, arguments_of
from gtasep_mpi.user_code.marks import mark_of
from gtasep_mpi.user_code.observing import History

_KEYS = {
    "times": Key(
        "none",
        "the numbers of steps after which each trajectory is measured, as a number, a list or a "
        "range; 0 is the start",
    ),
    "trajectories": Key(
        "4000",
        "the number of trajectories at each point, rounded up to a multiple of the replicas; with "
        "`target_error` it is the least number",
    ),
    "start": Key(
        "a rule's own, if that gives one",
        "how each trajectory begins: `empty`, `full`, `seed`, `step`, `alternating`, `random`, "
        "`stationary`, or a function of yours as `FILE:NAME`",
    ),
    "current_at": Key(
        "1",
        "the bond whose hops are counted: from site ceil(current_at L) to the next; 1 is the exit "
        "and 0 the entrance",
    ),
}
_TIME = Parameter(
    "t",
    MEANING_OF_T,
    partial(checked_count, least=0),
    is_whole=True,
    is_rounded=True,
    is_continuous=False,
    is_bounded=False,
)

MAX_TIMES = 1000
# In stored sums, which take 8 bytes each in memory and about 1 on the disk.
MAX_COUNTS_OF_A_REPLICA, MAX_COUNTS = 2 * 10**7, 2 * 10**11
MAX_VALUES_OF_A_SCALAR = 5 * 10**6  # at one point: its replicas times its times
_MANY_COUNTS = 2 * 10**9
_COUNTS_BESIDE_THE_CURVES = 150  # at one time, with its row in the table of replicas

_TRAJECTORIES = 4000
# By default, from so many site updates in a trajectory on. The most keep 256 ranks busy. Cheap
# trajectories get fewer, as each block costs a millisecond to store.
_USUAL_REPLICAS = {0: 40, 10**3: 400, 10**5: 4000}
_AS_A_LOOP = 100  # times as many updates
_TRAJECTORIES_A_WARMUP = 256  # Each replica pays for its own.

_WORDS = (*NAMED_STARTS, RANDOM_START, STATIONARY_START)
_NO_MEANING = {
    "steps": "give `trajectories` or `target_error`",
    "measure_every": "each trajectory is measured at the `times`",
    "ladder": "each trajectory begins as `start` says",
    "refine": "it looks for stationary transitions; `gtasep locate` can follow an observable",
    "estimator": "control variates rest on a stationary state",
    "noise": "its points take random numbers of their own",
    "correlations": "write an observable that returns the products, and derive from their means",
}
_DEFAULTS = {"estimator": "plain", "noise": "independent", "correlations": "0"}


class KeysInTime(KindKeys):
    keys = _KEYS
    keys_of_a_point = ("times", "trajectories")
    default_curves = ("profile",)

    def adapted(self, document: Value, model: Model) -> Model:
        """The model with its argument `t` as the time, unless that has a value as a parameter."""
        parts = document.with_its_entries()
        is_in_time = "times" in self.free_keys(model) and any(x.field("times") for x in parts)
        if not (is_in_time and isinstance(model, UsersModel) and "t" in model.parameters):
            return model
        has_a_value = model.parameters["t"].default is not None or any(x.field("t") for x in parts)
        if has_a_value or not FORMS[model.kind].can_take_the_time:
            return model
        if (start := document.field("start")) and start.is_one_of([STATIONARY_START]):
            raise start.error(f"{model.title} takes the time t, and so has no stationary state")
        others = tuple(one for one in model.arguments if one.name != "t")
        return replace(model, arguments=others, takes_the_time=True)

    def asked_for(self, document: Value, model: Model, code: UserCode) -> Kind | None:
        free, parts = self.free_keys(model), document.with_its_entries()
        stated = {key: value for part in parts for key in free if (value := part.field(key))}
        if code.start and "start" not in free:
            raise document.error(f"start is a parameter of {model.title}, and so takes numbers")
        if stated.keys() <= set(model.keys):
            return None
        asking = next(value for key, value in stated.items() if key not in model.keys)
        _require_free_names(asking, model, code, free)
        if "times" not in stated:
            raise asking.error(f"{asking.key} belongs to a run in time; add `times`")
        current_at = 1.0
        if place := document.field("current_at"):
            if model is not PAPERS_MODEL:
                raise place.error(
                    f"current_at has no meaning under {model.title}, which has its counts"
                )
            current_at = place.probability()
        return InTime(_start(document.field("start"), stated["times"], code), current_at)

    def refuse_what_has_no_meaning(self, fields: Mapping[str, Value], kind: Kind) -> None:
        reasons = dict(_NO_MEANING)
        if not kind.has_a_verdict:
            reasons["warmup"] = "only `start: stationary` has one"
        for key in (key for key in fields if key in reasons):
            if not (key in _DEFAULTS and fields[key].is_one_of([_DEFAULTS[key]])):
                raise fields[key].error(f"{key} has no meaning in a run in time: {reasons[key]}")

    def read(self, value: Value) -> Any:
        return _times_in(value) if value.key == "times" else super().read(value)

    def effort(
        self, stated: Stated, entry: Value, point: Point, kind: Kind, notes: dict[str, None]
    ) -> Effort:
        assert isinstance(kind, InTime)
        values = {key: value for key, (value, _) in stated.items()}
        if "times" not in values:
            raise entry.error("key 'times' is missing, as other points have it")
        asked = values.pop("trajectories", _TRAJECTORIES)
        replicas = values.setdefault(
            "replicas", _usual_replicas(point, values["times"][-1], asked, kind)
        )
        rounds = -(-asked // (replicas * point.chains))
        if kind.starts_stationary and "replicas" not in stated and replicas > _USUAL_REPLICAS[0]:
            rounds = max(rounds, _TRAJECTORIES_A_WARMUP)
        each = rounds * point.chains
        if "trajectories" in stated and each * replicas != asked:
            note = f"trajectories rounded up from {asked} to {each * replicas}"
            notes[f"{note}, which is {each} for each of {replicas} replicas"] = None
        if not kind.starts_stationary:
            values["warmup"] = 0
        effort = EffortInTime(**values, chains=point.chains, steps=rounds * values["times"][-1])
        if effort.steps > MAX_STEPS:
            raise stated["times"][1].error(
                f"each replica would make {effort.steps:,} steps, and the limit is {MAX_STEPS:,}"
            )
        if effort.target_error and effort.steps > effort.max_steps:
            raise stated["target_error"][1].error(
                f"the first trajectories take {effort.steps} steps in each replica, which is "
                f"above max_steps = {effort.max_steps}; raise that"
            )
        return effort

    def check_points(self, document: Value, kind: Kind, efforts: Mapping[Point, Effort]) -> None:
        assert isinstance(kind, InTime)
        place = document.field("start") or document
        for point in efforts:
            if kind.start == RANDOM_START and not point.is_ring:
                raise place.error(
                    "start: random places the particles of a ring; for an open chain, give a "
                    "function that returns `rng.random(L) < 0.5`, as FILE:NAME"
                )
            if objection := objection_to_a_named_start(kind.start, point):
                raise place.error(objection)

    def trial(
        self, kind: Kind, model: Model, code: UserCode, efforts: Mapping[Point, Effort]
    ) -> Trial:
        assert isinstance(kind, InTime)
        times = {point: times_of(effort) for point, effort in efforts.items()}
        history = History(times, ("initial", *integrated(model)))
        if kind.starts_stationary:
            return Trial(kind, None, history)
        starts = TrajectoryStarts(model, kind, code, seed=0)
        return Trial(replace(kind, code=starts.tried(list(efforts))), starts.first, history)

    def notes_on_the_size(
        self, document: Value, method: Method, efforts: Mapping[Point, Effort]
    ) -> Iterator[str]:
        place = document.field("times") or document
        curves = [
            one for one in method.measured_curves if one not in method.catalogue.distributions
        ]
        cure = "give fewer times or fewer `replicas`" + (
            ", or `curves: []`" if method.curves else ""
        )
        total = 0
        for point, effort in efforts.items():
            own = effort.rows * (_COUNTS_BESIDE_THE_CURVES + sum(c.length(point.L) for c in curves))
            if own > MAX_COUNTS_OF_A_REPLICA:
                raise place.error(
                    f"a replica would keep {own:,} sums at {point}, and the limit is "
                    f"{MAX_COUNTS_OF_A_REPLICA:,}; give fewer times, or fewer curves"
                )
            if effort.rows * effort.replicas > MAX_VALUES_OF_A_SCALAR:
                raise place.error(
                    f"{effort.replicas} replicas at {effort.rows} times are more than "
                    f"{MAX_VALUES_OF_A_SCALAR:.0g} values of each scalar; give fewer of either"
                )
            total += own * effort.replicas
        if (rows := sum(effort.rows for effort in efforts.values())) > MAX_POINTS:
            raise place.error(f"the result would have {rows:,} rows; the limit is {MAX_POINTS:,}")
        if total > MAX_COUNTS:
            raise place.error(
                f"the result would hold {total:,} sums, and the limit is {MAX_COUNTS:,}; {cure}"
            )
        if total > _MANY_COUNTS:
            yield f"the result may take up to {total / 1e9:.0f} GB; to shrink it, {cure}"


def _require_free_names(asking: Value, model: Model, code: UserCode, free: Collection[str]) -> None:
    added = InTime(STATIONARY_START).names(model)
    observables = (handle.function.__name__ for handle in code.named)
    own = {*model.parameters, *model.layer_types, *model.counts, *observables}
    own |= set(arguments_of(code.bonds.function) if code.bonds else ())
    hidden = [key for key in _KEYS if key not in free]
    twice = [name for name in added if added.count(name) > 1]
    if clashes := [*hidden, *(name for name in added if name in own), *twice]:
        raise asking.error(
            f"{asking.key} asks for a run in time, which needs the name {clashes[0]} for itself; "
            "rename that in your code"
            + (". Only a loop can take the time, as a t with no value" if "t" in clashes else "")
        )


def _start(value: Value | None, times: Value, code: UserCode) -> str:
    if code.start:
        return f"the function {code.start.function.__name__}"
    choices = f"{', '.join(_WORDS)}, or a function as FILE:NAME"
    if value and not value.is_one_of(_WORDS):
        raise value.error(f"start must be {choices}")
    if value:
        return value.word(_WORDS)
    if code.rule and (mark := mark_of(code.rule.function)) and mark.start:
        return RULES_START
    raise times.error(f"a run in time needs `start`: {choices}")


def _times_in(value: Value) -> tuple[int, ...]:
    times = sorted(map(int, read_axis(value, _TIME)))
    if not times[-1]:
        raise value.error("times must have one above 0")
    if len(times) > MAX_TIMES:
        raise value.error(
            f"times has {len(times):,} values, and the limit is {MAX_TIMES}; "
            "a range with a `factor` spreads fewer over the same span"
        )
    return tuple(times)


def _usual_replicas(point: Point, steps: int, trajectories: int, kind: InTime) -> int:
    """The default number of replicas.

    With more trajectories, neither it nor each replica's share falls, so a file can grow.
    """
    each = _TRAJECTORIES_A_WARMUP if kind.starts_stationary else 1
    blocks = -(-trajectories // (each * point.chains * LANES))
    updates = point.L * steps * (1 if point.works_on_words else _AS_A_LOOP)
    most = max(replicas for least, replicas in _USUAL_REPLICAS.items() if updates >= least)
    return min(max(blocks * LANES, _USUAL_REPLICAS[0]), most)
