"""The modules that a user's file imports run as they are now, whatever was imported or cached."""

import os

import pytest
from warm import output_of

from gtasep_mpi import load

CHAIN = {"p": 1, "p_m": 1, "alpha": 1, "beta": 1}
SHORT = {"L": 9, "warmup": 1, "steps": 4, "measure_every": 1, "replicas": 8}
CACHED = (
    "import numba\nfrom rates import RATE\n@numba.njit({}cache=True)\ndef rate(): return RATE\n"
)
HEAD = "import numpy as np\nfrom gtasep_mpi import *\n"
# Each file shows `rate()` in its density, or in a scalar of that meaning.
USES = {
    "observable": (
        "@observable\ndef f(occupation): return np.full(len(occupation), rate() / 9)",
        CHAIN | {"observables": "mine.py"},
        "f",
    ),
    "start": (
        "def some(L): return np.arange(L) < rate()\n"
        "@boolean_rule(start=some)\ndef f(occupation): return occupation, occupation",
        {"rule": "mine.py"},
        "density",
    ),
    "Boolean rule": (
        "@boolean_rule\ndef f(occupation, chain):\n"
        " return chain.coin(1.0 * (np.arange(chain.L) < rate())), occupation",
        {"rule": "mine.py"},
        "density",
    ),
    "a table made at the import": (
        "PART = rate() / 9\n@observable\ndef f(occupation): return np.full(len(occupation), PART)",
        CHAIN | {"observables": "mine.py"},
        "f",
    ),
}


@pytest.fixture
def script(tmp_path, monkeypatch):
    """Runs lines in a new Python, in the folder of the files, and returns the words it prints."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "rates.py").write_text("RATE = 1\n")
    (tmp_path / "helper.py").write_text(CACHED.format(""))

    def script(text):
        beside = f"sys.path.insert(0, {str(tmp_path)!r})"  # as `python script.py` does
        lines = ["import pathlib, sys", beside, HEAD, text, ""]
        (tmp_path / "script.py").write_text("\n".join(lines))
        printed = output_of(tmp_path / "script.py").splitlines()
        return " ".join(line for line in printed if not line.startswith("Compiling")).split()

    return script


@pytest.mark.parametrize("use", USES)
def test_a_cached_helper_runs_with_the_present_constant_and_its_cache_stays_sound(
    script, sweeper, tmp_path, use
):
    text, config, column = USES[use]
    (tmp_path / "mine.py").write_text(f"{HEAD}from helper import rate\n{text}")
    sweeper.run(SHORT | config)
    assert script("import helper\nprint(helper.rate())") == ["1"]
    (tmp_path / "rates.py").write_text("RATE = 3\n")
    sweeper.output.unlink()
    sweeper.run(SHORT | config)
    assert 9 * load(sweeper.output)[column] == pytest.approx(3)


@pytest.mark.parametrize("signature", ["", "'int64()', "])
def test_a_helper_that_the_script_has_compiled_runs_with_the_present_constant(
    script, tmp_path, signature
):
    (tmp_path / "helper.py").write_text(CACHED.format(signature))
    lines = f"import helper\nfrom helper import rate\nrate()\n{USES['observable'][0]}\n"
    run = f"print(round(9 * simulate(**{CHAIN | SHORT}, observables=[f])['f'][0]))\n"
    assert script(lines + run) == ["1"]
    (tmp_path / "rates.py").write_text("RATE = 3\n\n")
    assert script(f"{lines}{run}helper.RATE = 5\n{run}") == ["3", "5"]


@pytest.mark.parametrize("keeps_bytecode", [True, False])
@pytest.mark.parametrize(
    ("at_the_top", "in_the_function", "in_the_script"),
    [
        ("from helper import rate", "pass", "import helper"),
        ("", "from helper import rate", ""),
        ("", "from helper import rate", "import helper"),
    ],
)
def test_an_edit_between_two_runs_of_one_script_takes_effect(
    script, tmp_path, at_the_top, in_the_function, in_the_script, keeps_bytecode
):
    (tmp_path / "helper.py").write_text("from rates import rate\n")
    (tmp_path / "rates.py").write_text("def rate(): return 1\n")
    (tmp_path / "mine.py").write_text(
        f"{HEAD}{at_the_top}\n@boolean_rule\ndef f(occupation, chain):\n {in_the_function}\n"
        " return chain.coin(1.0 * (np.arange(chain.L) < rate())), occupation"
    )
    run = f"r = simulate(rule='mine.py', **{SHORT})\nprint(round(9 * r['density'][0]))\n"
    first = f"sys.dont_write_bytecode = {not keeps_bytecode}\n{in_the_script}\n"
    edit = "pathlib.Path('rates.py').write_text('def rate(): return 3')\n"
    last = "print('return 3' in r.source, 'return 1' in r.source)"
    assert script(f"{first}{run}{edit}{run}{last}") == ["1", "3", "True", "False"]


def test_a_constant_that_the_script_sets_in_a_module_is_still_seen(script, tmp_path):
    text, config, _ = USES["observable"]
    os.utime(tmp_path / "rates.py", (1e9, 1e9))  # It is older than the process, as is usual.
    (tmp_path / "mine.py").write_text(f"{HEAD}import rates\nrate = lambda: rates.RATE\n{text}")
    run = f"print(round(9 * simulate(**{SHORT | config})['f'][0]))"
    assert script(f"import rates\nrates.RATE = 4\n{run}") == ["4"]


@pytest.mark.mpi
def test_a_function_imports_a_module_beside_its_file_on_every_rank(sweeper, tmp_path):
    (folder := tmp_path / "model").mkdir()
    (folder / "rates.py").write_text("RATE = 2")
    (folder / "mine.py").write_text(
        f"{HEAD}def rate():\n import rates\n return rates.RATE\n{USES['observable'][0]}"
    )
    sweeper.run(SHORT | CHAIN | {"alpha": [0.5, 1], "observables": f"{folder}/mine.py"}, ranks=2)
    assert 9 * load(sweeper.output)["f"] == pytest.approx(2)
