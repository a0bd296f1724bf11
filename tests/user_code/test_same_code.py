"""Stored work goes on with the same code, wherever that runs, and with no other."""

import importlib
import os
import random
import shutil
import sys
import sysconfig

import numpy as np
import pytest
from places import AROUND, INNERMOST, nested
from programs import AVX2, ON_X86, ROOT, contents
from warm import output_of

from gtasep_mpi import InputError, load, simulate
from gtasep_mpi.cli.main import main
from gtasep_mpi.config.parse import read_config
from gtasep_mpi.model.syntax import digest_of
from gtasep_mpi.run.continuing import work_for
from gtasep_mpi.storage.workspace import Workspace

HEAD = "import numpy as np\nfrom gtasep_mpi import *\n"
SHORT = {"L": 9, "warmup": 1, "steps": 20, "measure_every": 1, "replicas": 8}
CHAIN = SHORT | {"p": 0.6, "p_m": 0.9, "alpha": 0.3, "beta": 0.8}
RULE, OBSERVABLE = SHORT | {"rule": "mine.py"}, CHAIN | {"observables": "mine.py"}
BEFORE, AFTER = 0.2003, 0.2005


def from_the_profile(point):
    return (2001 + point.profile.argmax()) / 1e4


# The text that uses a number, its config, and how a result shows the number.
USES = {
    "loop": ("@loop_rule\ndef f(occupation):\n return {}", RULE, lambda point: point.current),
    "boolean": (
        "@boolean_rule\ndef f(occupation, chain):\n"
        " return chain.site(round({} * 1e4) - 2000), occupation",
        RULE,
        from_the_profile,
    ),
    "start": (
        "def two(L):\n return [np.arange(L) == round({} * 1e4) - 2001] * 2\n"
        "@boolean_rule(start=two)\ndef f(occupation):\n return occupation, occupation",
        RULE,
        from_the_profile,
    ),
    "observable": (
        "@observable\ndef f(occupation):\n return np.full(len(occupation), {})",
        OBSERVABLE,
        lambda point: point.f,
    ),
}


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Writes files, and forgets what was imported from them, as a new process would."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def forget():
        for name, module in list(sys.modules.items()):
            if str(vars(module).get("__file__")).startswith(str(tmp_path)):
                del sys.modules[name]
        importlib.invalidate_caches()

    def write(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text + "\n")
        forget()

    monkeypatch.syspath_prepend(tmp_path / "site")
    yield write
    forget()


def continued(config, output="a.h5", same_code=False):
    with open("sweep.yaml", "w") as file:
        file.write(str(config | {"steps": 2 * config["steps"]}))
    return work_for(read_config("sweep.yaml"), Workspace(output), same_code)[1].work()


def drawn_cases():
    for name, place in INNERMOST.items():
        for use in USES:
            if use != "loop":
                yield pytest.param(use, [name], id=f"{use}: {name}")
            elif place.compiles:
                yield pytest.param(use, [name], id=f"{use}: {name}", marks=pytest.mark.slow)
    draw = random.Random(0)
    for outermost in [*AROUND] * 3:
        use = draw.choice(["boolean", "start", "observable"])
        names = [draw.choice([*INNERMOST]), *draw.sample([*AROUND], draw.randint(0, 2)), outermost]
        yield pytest.param(use, names, id=f"{use}: {' in '.join(names)}")


@pytest.mark.parametrize(("use", "names"), [*drawn_cases()])
def test_a_number_counts_wherever_it_is_kept(write, use, names):
    text, config, shown = USES[use]

    def keep(number):
        lines, read, files = nested([(INNERMOST | AROUND)[name] for name in names], number)
        write(files | {"mine.py": f"{HEAD}{lines}\n{text.format(read)}"})

    keep(BEFORE)
    simulate(**config).save("a.h5")
    assert shown(load("a.h5").point()) == pytest.approx(BEFORE, rel=1e-6)
    keep(BEFORE)
    assert continued(config)
    keep(AFTER)
    assert shown(simulate(**config).point()) == pytest.approx(AFTER, rel=1e-6)
    with pytest.raises(InputError, match=r"has changed: .* pass --same-code") as refusal:
        continued(config)
    assert "when it is tried" not in str(refusal.value)  # A few trials could miss it.


def test_the_order_of_a_named_tuples_fields_counts(write):
    text = HEAD + "import collections\nX = collections.namedtuple('T', '{}')(0.25, 0.75)\n"
    for fields, expected in (("a b", 0.25), ("b a", 0.75)):
        write({"mine.py": text.format(fields) + USES["loop"][0].format("X.a")})
        (results := simulate(**RULE)).save(f"{fields[0]}.h5")
        assert results["current"] == expected
    with pytest.raises(InputError, match="has changed"):
        continued(RULE)


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("0.9999999999999999", "1.0"),
        ("np.tanh([0.05, 2])[0]", "np.nextafter(np.tanh(0.05), 1)"),
        # On either side of a float32's rounding.
        ("np.full(10**5, 1 + 2.0**-24 - 1e-15)", "np.full(10**5, 1 + 2.0**-24 + 1e-15)"),
    ],
)
def test_the_last_digits_of_a_number_do_not_count(write, before, after):
    write({"mine.py": f"{HEAD}from rates import X\n" + USES["observable"][0].format("np.max(X)")})
    write({"rates.py": f"import numpy as np\nX = {before}"})
    simulate(**OBSERVABLE).save("a.h5")
    write({"rates.py": f"import numpy as np\nX = {after}"})
    assert continued(OBSERVABLE)


def test_a_file_that_is_read_at_each_call_counts_whole(write):
    threshold = "occupation.mean(axis=1) > np.loadtxt('level')"
    write(
        {"mine.py": f"{HEAD}@observable\ndef f(occupation):\n return {threshold}", "level": "0.9"}
    )
    simulate(**OBSERVABLE).save("a.h5")
    write({"level": "0.8"})
    with pytest.raises(InputError, match="the file level differs"):
        continued(OBSERVABLE)


def test_a_folder_can_be_moved(write, tmp_path, monkeypatch):
    use = USES["observable"][0].format("np.loadtxt(HERE / 'x') * np.loadtxt(NAME)")
    paths = "import pathlib\nHERE = pathlib.Path(__file__).parent\nNAME = str(HERE / 'x')\n"
    write({"one/mine.py": HEAD + paths + use, "one/x": "0.5"})
    monkeypatch.chdir("one")
    simulate(**OBSERVABLE).save("a.h5")
    monkeypatch.chdir((tmp_path / "one").rename(tmp_path / "two"))
    assert continued(OBSERVABLE)


CACHING = f"""{HEAD}TABLES = {{"scale": 2.0}}
@observable
def f(occupation, L):
    if L not in TABLES:
        TABLES[L] = np.arange(L)
    return TABLES["scale"] * (occupation * TABLES[L]).sum(axis=1)
"""


@pytest.mark.mpi
def test_a_function_may_keep_a_table_for_each_length_on_any_ranks(write, sweeper):
    write({"mine.py": CACHING})
    config = OBSERVABLE | {"L": [9, 20]}
    assert sweeper.result(config, ranks=2) == sweeper.result(config)


def test_what_a_function_has_cached_does_not_count_but_the_rest_of_its_table_does(write):
    write({"site/caching.py": CACHING})
    module = importlib.import_module("caching")
    first, second = (simulate(**CHAIN, observables=[module.f], seed=seed) for seed in range(2))
    assert load([first, second]).point().replicas == 16
    module.TABLES["scale"] = 2.002
    with pytest.raises(InputError, match=r"TABLES\['scale'\] in f was 2.0\d* and is 2.0"):
        load([first, simulate(**CHAIN, observables=[module.f], seed=2)])


@pytest.mark.parametrize("edit", [("POWER = 1", "POWER = 9"), ("mean", "max")])
def test_a_file_that_was_edited_after_its_import_is_stored_as_it_ran(write, tmp_path, edit):
    text = f"{HEAD}POWER = 1\n@observable\ndef f(occupation):\n return occupation.mean(1) ** POWER"
    write({"site/obs.py": text})
    function = importlib.import_module("obs").f
    (tmp_path / "site/obs.py").write_text(text.replace(*edit))
    stale = simulate(**CHAIN, observables=[function])
    assert stale["f"] == pytest.approx(stale["density"]) and text in stale.source
    with pytest.raises(InputError, match="different code"):
        load([stale, simulate(**CHAIN, observables="site/obs.py", seed=1)])


@pytest.mark.parametrize("edit", [("mean", "max"), ("POWER = 1", "POWER = 9")])
def test_an_edited_file_without_a_decorator_is_refused(write, tmp_path, monkeypatch, edit):
    text = "POWER = 1\ndef f(occupation):\n return occupation.mean(1) ** POWER"
    write({"site/obs.py": text})
    monkeypatch.setattr(sys, "dont_write_bytecode", False)
    function = importlib.import_module("obs").f
    (tmp_path / "site/obs.py").write_text(text.replace(*edit))
    with pytest.raises(InputError, match=r"obs.py:2: .* reload the module"):
        simulate(**CHAIN, observables=[function])


def test_a_rule_imports_the_module_beside_it_and_the_script_keeps_its_own(write):
    rule = f"{HEAD}import params\n" + USES["observable"][0].format("params.RATE")
    write({"site/params.py": "RATE = 1", "other/params.py": "RATE = 2", "other/rule.py": rule})
    own = importlib.import_module("params")
    assert simulate(**CHAIN, observables="other/rule.py")["f"] == 2
    assert sys.modules["params"] is own


def test_stored_bytecode_does_not_hide_an_edit(write, tmp_path):
    write({"mine.py": f"{HEAD}import params\n" + USES["observable"][0].format("params.RATE")})
    write({"params.py": "RATE = 1"})
    importlib.import_module("py_compile").compile("params.py")
    before = os.stat("params.py")
    write({"params.py": "RATE = 2"})
    os.utime("params.py", ns=(before.st_atime_ns, before.st_mtime_ns))
    assert simulate(**OBSERVABLE)["f"] == 2


@pytest.mark.mpi
def test_at_the_users_word_changed_code_goes_on_and_the_file_keeps_both_texts(write, sweeper):
    old = f"{HEAD}@observable\ndef f(occupation):\n return occupation.mean(axis=1)"
    new = old.replace("mean(axis=1)", "sum(axis=1) / occupation.shape[1]")
    longer = OBSERVABLE | {"steps": 99}
    write({"mine.py": old})
    straight = sweeper.result(longer)
    sweeper.run(OBSERVABLE)
    simulate(**OBSERVABLE, seed=1).save("other.h5")
    write({"mine.py": new})
    assert "the text of f differs" in sweeper.run(longer, expect=2)
    sweeper.run(OBSERVABLE | {"steps": 50}, "--same-code", ranks=2)
    sweeper.run(longer)  # The word holds.
    assert contents(sweeper.output) == straight
    assert old in load(sweeper.output).source and new in load(sweeper.output).source
    assert load([sweeper.output, "other.h5"]).point().replicas == 16
    simulate(**OBSERVABLE, seed=2).save("new.h5")
    with pytest.raises(InputError, match="same_code=True"):
        load(["other.h5", "new.h5"])
    both = load(["other.h5", "new.h5"], same_code=True)
    assert both.point().replicas == 16 and old in both.source and new in both.source
    assert main(["export", "other.h5", "new.h5", "--same-code"]) == 0
    write({"mine.py": old.replace(".mean(axis=1)", "")})
    refusal = sweeper.run(longer, "--same-code", expect=2)
    assert "its kind" in refusal and "pass --same-code" not in refusal


def test_runs_that_lie_far_apart_are_pooled_with_a_warning_and_are_not_converged(write):
    runs = []
    for seed, power in enumerate((1, 1, 3)):
        write(
            {"mine.py": f"{HEAD}@observable\ndef f(occupation): return occupation.mean(1)**{power}"}
        )
        runs.append(simulate(**OBSERVABLE | {"warmup": 500, "steps": 5000}, seed=seed))
    assert load(runs[:2]).point().converged and runs[2].point().converged
    with pytest.warns(UserWarning, match="far apart, beyond their errors, at 1 point.* in f"):
        pooled = load(runs, same_code=True)
    assert not pooled.point().converged and "far apart in f" in pooled.cautions()


def test_runs_of_one_model_are_seldom_said_to_lie_apart():
    """The test is set to flag one point in 10,000. Some of these have rare events alone."""
    grid = {"alpha": np.geomspace(1e-3, 1, 25), "beta": np.geomspace(0.02, 1, 20), "curves": []}
    config = CHAIN | grid | {"warmup": 3000, "measure_every": 10}
    runs = [simulate(**config | {"steps": n}, seed=n) for n in (300, 6000)]
    both = runs[0]["converged"] & runs[1]["converged"]
    assert both.sum() > 400 and load([run.subset(both) for run in runs])["converged"].all()


@pytest.mark.parametrize(
    ("old", "new", "goes_on"),
    [("import", "# A comment.\nimport", True), ("return", "print\n    return", False)],
)
def test_a_file_of_version_0_4_knows_its_code(write, tmp_path, old, new, goes_on):
    shutil.copytree(ROOT / "tests/data/format4", tmp_path, dirs_exist_ok=True)
    write({"mine.py": (tmp_path / "mine.py").read_text().replace(old, new, 1)})
    words = [ROOT / "run.py", "sweep.yaml", "--output", "stopped.h5"]
    if not goes_on:
        assert "version 0.4" in output_of(*words, expect=2)
        words.append("--same-code")
    assert "Wrote" in output_of(*words)


def test_what_version_0_4_missed_is_not_taken_for_unchanged(write, tmp_path):
    shutil.copytree(ROOT / "tests/data/format4/private", tmp_path, dirs_exist_ok=True)
    assert work_for(read_config("sweep.yaml"), Workspace("finished.h5"))[1].work()
    write({"mine.py": (tmp_path / "mine.py").read_text().replace("0.0001", "0.0002")})
    with pytest.raises(InputError, match=r"missed some of its values, and kept no mine\.py"):
        work_for(read_config("sweep.yaml"), Workspace("finished.h5"))


@pytest.mark.slow
@ON_X86
def test_work_goes_on_with_libraries_on_the_path_and_on_an_older_processor(write, sweeper):
    """A bare Python that finds NumPy through PYTHONPATH is what `module load` gives."""
    lines = "import dataclasses\n@dataclasses.dataclass\nclass R: x: float\nK = R(np.tanh(0.05))\n"
    loop = "@loop_rule\ndef g(occupation, rng):\n return np.sum(occupation) + rng.random()"
    write({"mine.py": f"{HEAD}{lines}{USES['observable'][0].format('K.x')}\n{loop}"})
    config = RULE | {"observables": "mine.py"}
    sweeper.run(config)
    libraries = f"{ROOT}:{sysconfig.get_path('purelib')}"
    elsewhere = AVX2 | {"PYTHONPATH": libraries, "NPY_DISABLE_CPU_FEATURES": "X86_V4 X86_V3"}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sys, "executable", sys._base_executable)
        assert "Continuing" in sweeper.run(config | {"steps": 40}, env=elsewhere)


def test_the_facts_are_the_same_in_every_version_of_python(write):
    """`make test-newest` runs this under another."""
    skipped = (
        "a spline",
        "a table",
        "a compiled class",
    )  # These follow the version of their library.
    parts = [nested([place], 0.25) for name, place in INNERMOST.items() if name not in skipped]
    parts += [nested([INNERMOST["a global"], place], sum([0.125] * 2)) for place in AROUND.values()]
    forms = []
    for lines, read, files in parts:
        write(files | {"mine.py": f"{HEAD}{lines}\n{USES['observable'][0].format(read)}"})
        (row,) = simulate(**OBSERVABLE)._details.catalogue.own
        forms.append(digest_of(sorted((name, x.form) for name, x in row.code.facts.items()))[:4])
    assert forms == FORMS.split()


FORMS = """
4b9b 8e8d 4364 86b3 16b8 ca78 d546 e376 6a0c be21 4b9b 1c3a af4a 7ec5 1c3a 5c6b 7906 d7d2 bf9b 5fbe
68bf 4c58 c90c 8290 684d e0f1 7852 e994 9395 b750 392d 3d26 1deb a203 1ed0 9e2b 1bda 9ac0 9934 f27b
5bd7 0e27 15f5 c551
"""
