"""Rules that users write as Boolean algebra."""

import random
import re
from fractions import Fraction

import numpy as np
import pytest
from known_rules import ATTACHING, ATTACHMENT_BY_P_M, EXAMPLES, assert_calibrated, scores, shipped

from gtasep_mpi import InputError, boolean_rule, experiments, simulate, theory
from gtasep_mpi.analysis.fitting.data import data_of
from gtasep_mpi.config.parse import read_config
from gtasep_mpi.kernel import LANES, recipe
from gtasep_mpi.kernel.block import pack, start_block, unpack, words_for
from gtasep_mpi.rules.boolean.plain import PlainChain
from gtasep_mpi.rules.boolean.program import program_of
from gtasep_mpi.rules.boolean.recording import Chain, recorded
from gtasep_mpi.rules.boolean.steps import BooleanSteps
from gtasep_mpi.rules.declaring import model_of

gtasep, attachment = shipped("boolean.py", "gtasep"), shipped("boolean.py", "attachment")
LENGTHS = [1, 2, 3, 62, 63, 64, 65, 66, 127, 128, 129, 192, 193, 320]
CHANCES = [0, 1, 0.5, 0.3, 0.99, 4e-4, 1 - 4e-4]
NO_STEPS = np.zeros(0, np.int64)


def random_rule(seed, sites, coins):
    """Of the whole language. Each coin that it tosses is appended to `coins`."""

    @boolean_rule(layers=["one", "two"])
    def rule(one, two, chain):
        draw, values = random.Random(seed), [one, two]

        def value():
            return draw.choice(values[-4:] if draw.random() < 0.6 else values)

        def site():
            return draw.choice([1, sites, draw.randint(1, sites)])

        def coin(at):
            p = draw.choice([*CHANCES, [draw.choice(CHANCES) for _ in range(sites)]])
            coins.append((tossed := chain.coin(p, at=at), p, at))
            return tossed

        def distance():
            return draw.choice([1, 1, 2, 63, 64, 65, sites - 1, sites, draw.randint(-400, 400)])

        def in_place():
            changed = value()
            changed ^= value()
            return changed

        words = [
            *[lambda: value() & value(), lambda: value() | value(), lambda: value() ^ value()] * 2,
            *[lambda: ~value(), lambda: value() & ~value(), lambda: True & value(), in_place],
            *[lambda: value().ahead(distance()), lambda: value().behind(distance())],
            *[lambda: chain.site(site()), lambda: coin(None), lambda: coin(site())],
            lambda: chain.follow(value(), value()),
            lambda: chain.follow(value() & chain.site(site()), value() | value().ahead()),
        ]
        for _ in range(draw.randint(0, 30)):
            values.append(draw.choice(words)())
        return value(), value(), value()

    return rule


def tossed_by_the_fast_path(program, record, memory, at, coin, sites):
    """`truths[replica, site - 1]` in step `at` of the first batch."""
    node, place = record.nodes[coin.use.node], program.places.get(coin.use.node)
    truths = np.zeros((LANES, sites), bool)
    if node.word == "at":
        truths[:, sites - 1 - node.low] = True
    if place is not None:
        stride = LANES * (1 if node.word == "at" else words_for(sites))
        drawn = memory[place + at * stride :][:stride].reshape(-1, LANES)
        if node.word == "at":
            truths &= recipe.chance(node.detail) > (drawn.view(np.uint64).T >> 2)
        else:
            truths = unpack(drawn, sites)
    return truths ^ coin.use.is_inverted


@pytest.mark.parametrize("ring", [False, True], ids=["open", "ring"])
@pytest.mark.parametrize("sites", LENGTHS)
def test_the_fast_path_equals_plain_numpy_on_the_same_coins(sites, ring):
    for seed in range(1000 * sites, 1000 * sites + 20):
        coins = []
        function = random_rule(seed + 500 * ring, sites, coins)
        rule = RULE
        point = rule.point({"L": sites} | ({"density": 0.5} if ring else {}))
        record = recorded(rule, function, point)
        program, its_coins = program_of(record, sites, ring), [coin for coin, *_ in coins]
        density = np.array([0, 1, 0.03, 0.3, 0.5, 0.7, 0.97, 0.997])[:, None]
        layers = np.random.default_rng(seed).random((2, LANES, sites)) < density
        block = start_block(point, seed, 0, pack(layers).reshape(-1, LANES))
        steps = BooleanSteps(rule, function)
        frames, exits = steps.make(block, 3, np.arange(3))
        memory = steps.scratch.memory
        for at, frame in enumerate(frames):
            tossed = [
                tossed_by_the_fast_path(program, record, memory, at, x, sites) for x in its_coins
            ]
            for lane in range(LANES):
                chain = PlainChain(sites, ring, None)
                own = iter([chain.sites(truths[lane]) for truths in tossed])
                chain.coin = lambda p, at, own=own: next(own)
                *new, hops = function(*map(chain.sites, layers[:, lane]), chain)
                layers[:, lane] = new
                assert exits[at, 0, lane] == hops[-1], seed
            assert np.array_equal(frame, pack(layers).reshape(2 * words_for(sites), LANES)), seed


RULE = model_of(random_rule(0, 1, []))


@pytest.mark.parametrize("p", [0.3, 0.99, 4e-4, 1e-5, 1 - 1e-4, "by site"])
def test_coins_have_their_probability_and_are_independent_within_5_errors(p):
    chances = np.linspace(0, 1, 130) if p == "by site" else np.full(130, p)

    @boolean_rule(layers=["first", "second", "before"])
    def tosses(first, second, before, chain):
        return chain.coin(chances), chain.coin(chances), first, chain.coin(0.25, at=chain.L)

    def apart(first, second, before):
        rare = [x ^ (chances > 0.5) for x in (first, second, before)]
        pairs = [rare[0] & rare[1], rare[0] & rare[2], rare[0] & np.roll(rare[0], 1, axis=1)]
        return np.stack([x.sum(axis=1) for x in (rare[0], *pairs)], axis=1)

    run = {"L": 130, "warmup": 2, "steps": 10_000, "measure_every": 1, "curves": ["profile"]}
    point, samples = simulate(rule=tosses, observables=[apart], **run).point(), 32 * 10_000
    rare = np.minimum(chances, 1 - chances)
    expected = samples * np.array([rare.sum(), rare @ rare, rare @ rare, rare @ np.roll(rare, 1)])
    assert (abs(samples * point.apart - expected) < 5 * np.sqrt(2 * expected + 1)).all()
    assert (
        abs(point.profile - chances) * samples <= 5 * np.sqrt(samples * rare) + 2 * (rare > 0)
    ).all()
    assert abs(point.current - 0.25) < 5 * point.current_err


@pytest.mark.parametrize("p", [1e-12, 1e-4, 0.9999 * recipe.RAREST_DENSE])
def test_a_rare_coin_is_exact_to_2_to_the_minus_50(p):
    at_least = [Fraction(int(x), 1 << 62) for x in recipe.rare_recipe_for(p)[recipe.LEFTOVER :]]
    missed = 1 - Fraction(1, 64 * recipe.RARE_WORDS)
    found = sum(chance * missed**count * (1 - missed) for count, chance in enumerate(at_least))
    assert abs(found - Fraction(p)) < 2**-50


def test_the_shipped_rules_agree_with_exact_answers_and_the_kernel_within_4_errors():
    found = simulate(rule=attachment, **ATTACHING, p_m=list(ATTACHMENT_BY_P_M), measure_every=10)
    for point, exact in zip(found, ATTACHMENT_BY_P_M.values(), strict=True):
        assert point.current_err < 1e-3 and max(map(abs, scores(point, *exact))) < 4, point
    chain = {"p": 0.6, "L": 1600, "alpha": 0.8, "beta": 0.3}
    solved, clustered = simulate(rule=gtasep, **chain, p_m=[0.6, 0.99])
    exact, kernel = theory.exact(**chain, p_m=0.6), simulate(**chain, p_m=0.99).point()
    assert max(map(abs, scores(solved, exact.current, exact.density))) < 4
    for name in ("current", "density", "cluster_count"):
        error = np.hypot(getattr(clustered, f"{name}_err"), getattr(kernel, f"{name}_err"))
        assert abs(getattr(clustered, name) - getattr(kernel, name)) < 4 * error


def test_scores_have_a_spread_near_one():
    @boolean_rule
    def numbered(occupation, chain, p, alpha, beta, attach, detach, run):
        return attachment(occupation, chain, p, 0.9, alpha, beta, attach, detach)

    runs = simulate(
        rule=numbered, **ATTACHING, run=range(300), warmup=200, steps=2000, measure_every=10
    )
    assert_calibrated([scores(point, *ATTACHMENT_BY_P_M[0.9]) for point in runs])


def test_one_step_runs_on_plain_arrays():
    after, hops = experiments.step(gtasep, [1, 1, 0, 1], p=1, p_m=1, alpha=0, beta=0)
    assert (after.tolist(), hops.tolist()) == ([0, 1, 1, 1], [1, 1, 0, 0])
    assert type(after) is np.ndarray


def test_work_that_no_result_uses_is_dropped():
    chain = Chain(1000, False)

    def lengths(function):
        rule = model_of(boolean_rule(function))
        record = recorded(rule, function, rule.point({"L": chain.L}))
        program = program_of(record, chain.L, False)
        return len(program.shape.nodes), len(program.coins.rows)

    def wasteful(occupation, chain):
        chain.follow(occupation.ahead(), chain.coin(0.3))
        return occupation.behind() | (chain.coin(0.5) & chain.coin(0)), occupation

    assert (
        lengths(wasteful) == lengths(lambda occupation: (occupation.behind(), occupation)) == (2, 0)
    )


@pytest.mark.parametrize(
    ("body", "line", "cause"),
    [
        ("if x:\n  pass", 5, "write `&`"),
        ("y = x and x", 5, "write `&`"),
        ("y = x or x", 5, "write `&`"),
        ("y = not x", 5, "write `&`"),
        ("y = x != x", 5, "cannot be compared"),
        ("y = x[0]", 5, "no index"),
        ("y = np.roll(x, 1)", 5, "NumPy cannot"),
        ("y = np.ones(10, bool) & x", 5, "only with sites"),
        ("y = chain.coin(2 * p)", 5, "p=0.6: a coin of 1.2 is no probability"),
        ("y = chain.coin(np.nan)", 5, "no probability"),
        ("y = chain.coin(x)", 5, "NumPy cannot"),
        ("y = chain.coin(np.ones(9))", 5, "L = 10, and got 9"),
        ("y = chain.site(0)", 5, "sites are 1 to chain.L = 10"),
        ("y = chain.coin(p, at=11)", 5, "outside the chain"),
        ("y = x.ahead(0.5)", 5, "whole number"),
        ("for _ in range(2001): x = x ^ x.ahead()", 5, "2000 operations"),
        ("return x", 3, "return x, hops"),
        ("return x, 1", 3, "return x, hops"),
        ("x = chain.coin(np.random.rand())", 3, "all chance from chain.coin"),
    ],
)
def test_what_is_not_in_the_language_is_refused_with_its_line(tmp_path, body, line, cause):
    head = "import numpy as np\nfrom gtasep_mpi import boolean_rule\n@boolean_rule(layers=['x'])\n"
    (tmp_path / "bad.py").write_text(f"{head}def f(x, chain, p):\n {body}\n return x, x")
    (tmp_path / "sweep.yaml").write_text("rule: bad.py\nL: 10\np: [0.1, 0.6]")
    with pytest.raises(InputError, match=f"^{re.escape(str(tmp_path))}/bad.py:{line}: .*{cause}"):
        read_config(tmp_path / "sweep.yaml")


CUT = {"rule": gtasep, "p": 0.6, "p_m": 0.9, "L": 8, "beta": 0.7, "noise": "shared"}
ALPHAS = [0.1, 0.3, 0.5, 1.0]  # The last makes a step of another shape, with no coin at site 1.


def test_each_point_of_a_shared_cut_has_scores_with_a_spread_near_one():
    chain = {name: CUT[name] for name in ("p", "p_m", "L", "beta")}
    exact = [theory.exact(**chain, alpha=alpha).current for alpha in ALPHAS]
    keys = {"alpha": ALPHAS, "warmup": 300, "steps": 1000, "curves": [], "threads": 1}
    runs = (simulate(**CUT, **keys, seed=seed) for seed in range(300))
    assert_calibrated([(run["current"] - exact) / run["current_err"] for run in runs])


@pytest.mark.parametrize("more", [{}, {"ladder": "alpha"}, {"refine": 1}], ids=str)
def test_a_shared_point_has_the_same_bits_on_any_ranks_and_after_extending(sweeper, more):
    config = CUT | {"rule": f"{EXAMPLES}/boolean.py:gtasep", "L": 130, "alpha": ALPHAS} | more
    straight = sweeper.result(config | {"steps": 3001})
    if "refine" not in more:
        sweeper.run(config | {"steps": 777})
    assert sweeper.result(config | {"steps": 3001}, ranks=3) == straight


def test_a_shared_point_does_not_depend_on_the_others_and_fits_know_what_is_shared():
    keys = CUT | {"L": 70, "steps": 3000}
    cut = simulate(**keys | {"p_m": [0.5, 0.9]}, alpha=[0.8, 0.85, 1.0])
    with pytest.warns(UserWarning, match="saves nothing here"):
        alone = simulate(**keys, alpha=0.85).point()
    among = cut.point(p_m=0.9, alpha=0.85)
    assert alone.replica_values.tobytes() == among.replica_values.tobytes()
    assert alone.stream == among.stream and len(set(cut["stream"])) == 2
    data = data_of(cut.select(p_m=0.9), "current", "alpha")
    assert data.scatter[0] @ data.scatter[1] > 0.5
