import pytest
import yaml
from programs import ROOT

from gtasep_mpi import InputError, simulate
from gtasep_mpi.config.parse import parse_config, read_config
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.run.stopping import parse_walltime

CLEAN = """\
p: 0.6
p_m: 0.99
L: [400, 1600]
alpha: {start: 0.05, stop: 0.2, step: 0.05}
beta: 0.8  # é
replicas: 104
warmup: 1000000
steps: 1000000
seed: 10
"""


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def read(text, encoding="utf-8"):
        (tmp_path / "s.yaml").write_bytes(text.encode(encoding))
        return read_config("s.yaml")

    return read


def test_a_range_includes_its_stop_and_has_the_decimals_that_one_would_type(read):
    expected = [Point(0.6, 0.99, L, a, 0.8) for L in (400, 1600) for a in (0.05, 0.1, 0.15, 0.2)]
    assert list(read(CLEAN).efforts) == expected


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("1000000", "1e6"),
        ("1000000", "1.0E+6"),
        ("1000000", "1_000_000"),
        ("1600", "1600.0"),
        ("0.99", "'0.99'"),
        ("0.6", ".60"),
        ("1000000", '" 1e6 "'),
        ("seed: 10", "seed: 010"),
        ("\n", "\r\n"),
        ("alpha", "α"),  # noqa: RUF001
        ("beta", "β"),
        ("p_m", "pm"),
        ("p_m", "P_M"),
        ("L:", "l:"),
        ("steps", "Steps"),
        ("step: 0.05", "num: 4"),
        ("[400, 1600]", "[1600,400]"),
        ("[400, 1600]", "{start: 400, stop: 1600, step: 1200}"),
        ("start: 0.05, stop: 0.2, step: 0.05", "start: 0.2, stop: 0.05, step: -0.05"),
        ("replicas: 104", "replicas: 100"),
    ],
)
def test_other_spellings_give_the_same_sweep(read, old, new):
    assert read(CLEAN.replace(old, new)) == read(CLEAN)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_other_encodings_give_the_same_sweep(read, encoding):
    assert read(CLEAN, encoding) == read(CLEAN)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.8", "1.2", r"s.yaml:5: beta = 1.2 is not a probability \(0 to 1\)"),
        ("replicas", "replica", "s.yaml:6: unknown key 'replica'; did you mean 'replicas'"),
        ("0.8", "0,8", "s.yaml:5: beta = 0,8 looks like a decimal comma"),
        ("0.8", "[0,1]", "s.yaml:5: beta = 0,1 looks like a decimal comma"),
        ("0.8", "[0,5, 0,75]", "s.yaml:5: beta = 0,5 looks like a decimal comma"),
        ("stop: 0.2", "stop: 0,2", "s.yaml:4: stop = 0,2 looks like a decimal comma"),
        ("1600", "1,600", "s.yaml:3: L = 1,600 looks like"),
        ("1600", "12,800", "s.yaml:3: L = 12,800 looks like"),
        ("steps: 1000000", "steps: 1.000", "s.yaml:8: steps = 1.000 is ambiguous"),
        ("seed: 10", "pm: 0.5", "s.yaml:9: key 'p_m' is repeated; it is also on line 2"),
        ("p: 0.6", "p: 0", "s.yaml:1: p = 0"),
        ("p: 0.6\n", "", "s.yaml:1: key 'p' is missing"),
        ("0.8", ".nan", "s.yaml:5: beta = .nan is not a number"),
        ("0.8", "true", "s.yaml:5: beta = true is not a number"),
        ("0.8", "", "s.yaml:5: beta has no value"),
        ("0.8", "[]", "s.yaml:5: beta is an empty list"),
        ("0.8", "beta", "s.yaml:5: beta is tied to beta, which has no values of its own"),
        ("0.8", "L", "s.yaml:5: beta = L, which is"),
        ("1600", "16.5", "s.yaml:3: L = 16.5 is not a whole number"),
        ("step: 0.05", "step: 0", "s.yaml:4: step = 0 of alpha"),
        ("step: 0.05", "step: 1e-12", "s.yaml:4: alpha has too many values"),
        ("0.8", "{start: 0, stop: 1, num: 300000}", "s.yaml:1: the sweep has 2,400,000 points"),
        ("1600]", "1600", "s.yaml:4: not valid YAML"),
        ("0.8", "[" * 5000, "nested too deeply"),
        (
            "seed: 10",
            "density: 0.5",
            "s.yaml:9: density is a parameter only with boundary: periodic",
        ),
        ("seed: 10", "ladder: beta", "s.yaml:9: ladder = beta needs at least two values"),
        ("seed: 10", "target_error: {curent: 1e-4}", "did you mean 'current'"),
        ("seed: 10", "target_error: {current: 0}", "must be above 0"),
        ("seed: 10", "refine: {rounds: 2, along: beta}", "at least three values"),
        (
            "seed: 10",
            "points:\n- {steps: 5}\n- {steps: 6}",
            "s.yaml:11: steps differs from line 10",
        ),
    ],
    ids=lambda text: text[:30],
)
def test_a_mistake_is_named_with_its_line(read, old, new, message):
    with pytest.raises(InputError, match=message):
        read(CLEAN.replace(old, new))


def test_an_alias_bomb_is_refused_without_being_expanded(read):
    levels = ["&a0 [0.5, 0.5]", *(f"&a{n + 1} [{', '.join([f'*a{n}'] * 9)}]" for n in range(40))]
    with pytest.raises(InputError, match="beta takes a single value"):
        read(CLEAN.replace("0.8", f"[{', '.join(levels)}]"))


def test_entries_are_united_and_what_one_states_wins_in_any_order(read):
    entries = ["- {}\n", "- {alpha: [0.1, 0.9], L: 400, warmup: 7}\n"]
    sweep = read(CLEAN + "points:\n" + "".join(entries))
    assert sweep == read(CLEAN + "points:\n" + "".join(reversed(entries)))
    assert len(sweep.efforts) == 9
    assert [point.alpha for point, effort in sweep.efforts.items() if effort.warmup == 7] == [
        0.1,
        0.9,
    ]


def test_an_axis_can_be_tied_to_another_and_an_entry_can_untie_it(read):
    tied = CLEAN.replace("0.8", "Alpha") + "points: [{L: 400}, {L: 9, alpha: 1}, {L: 8, beta: 0}]"
    rates = [(point.L, point.alpha, point.beta) for point in read(tied).efforts]
    alphas = (0.05, 0.1, 0.15, 0.2)
    assert rates == [*((8, a, 0) for a in alphas), (9, 1, 1), *((400, a, a) for a in alphas)]


def test_rounding_the_replicas_is_announced(read):
    assert "from 100 to 104" in read(CLEAN.replace("104", "100")).notes[0]


def test_shipped_configs_are_valid_and_have_outputs_of_their_own():
    outputs = [read_config(path).output for path in (ROOT / "configs").rglob("*.yaml")]
    assert len(set(outputs)) == len(outputs) > 5


def test_walltime_has_slurms_spellings():
    spellings = {"30": 1800, "30:15": 1815, "12:00:01": 43201, "1-2": 93600, "1-2:03": 93780}
    for text, seconds in (spellings | {"1-0:0:5": 86405, "90s": 90, "1.5h": 5400}).items():
        assert parse_walltime(text) == seconds
    for text in ("", "0", "soon", "1:2:3:4", "-5"):
        with pytest.raises(InputError, match="walltime"):
            parse_walltime(text)


def test_a_ladder_and_refinement_work_along_a_tie():
    diagonal = {"p": 0.6, "p_m": 0.9, "L": 40, "alpha": [0.1, 0.3, 0.5, 0.9], "beta": "alpha"}
    (ladder,) = parse_config(yaml.safe_dump(diagonal | {"ladder": "alpha"}), None).ladders()
    assert [(rung.alpha, rung.beta) for rung in ladder] == [(x, x) for x in diagonal["alpha"]]
    assert (simulate(**diagonal, ladder="alpha")["hysteresis_err"] > 0).all()
    refined = simulate(**diagonal, refine=2)
    assert len(refined) > 4 and (refined["alpha"] == refined["beta"]).all()
