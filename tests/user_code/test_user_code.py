"""How a user's file is found, tried, identified and blamed."""

import ast
import re

import h5py
import pytest
from programs import SMALL

from gtasep_mpi import GtasepError, InputError, PointResult, StorageError, load, simulate
from gtasep_mpi.cli.main import main
from gtasep_mpi.config.parse import read_config
from gtasep_mpi.model.columns import ATTRIBUTES
from gtasep_mpi.model.syntax import digest_of, outline
from gtasep_mpi.run.continuing import work_for
from gtasep_mpi.storage.workspace import Workspace

CHAIN = SMALL | {"p_m": 0.9, "L": 10, "alpha": 0.3}
HEAD = "import numpy as np\nfrom gtasep_mpi import observable\n@observable\n"
MINE = '''\
import numpy as np
import helpers
from gtasep_mpi import observable

POWER = 2
TABLE = np.array([1.0, 2.0])

def centred(x):
    return 2 * x - 1

@observable
def moment(occupation):
    """A moment."""
    rare = 7 * occupation.all(axis=1)
    return centred(helpers.density(occupation)) ** POWER * TABLE[0] + rare + np.loadtxt("offset")
'''
HELPERS = "def density(occupation):\n    return occupation.mean(axis=1)\n"


@pytest.fixture
def folder(sweeper, monkeypatch):
    monkeypatch.chdir(sweeper.folder)
    for name, text in {"mine.py": MINE, "helpers.py": HELPERS, "offset": "0"}.items():
        (sweeper.folder / name).write_text(text)
    return sweeper.folder


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("def f(occupation):\n return occupation.mean()", 3, r"shape \(\)"),
        ("def f(occupation):\n return occupation.mean(axis=0)", 3, r"shape \(10,\)"),
        ("def f(occupation):\n return occupation[:, :, None]", 3, "shape"),
        ("def f(occupation):\n occupation.sum(axis=1)", 3, "returns nothing"),
        ("def f(occupation):\n return occupation[:, 0] * 1j", 3, "complex"),
        ("def f(occupation):\n return occupation[:, 0] / 0.0", 3, "returns (nan|inf)"),
        ("def f(occupation):\n return np.zeros((len(occupation), 100_001))", 3, "limit is 100000"),
        ("def f(occupation):\n x = 1\n return occupation[:, 10]", 6, "IndexError"),
        ("def f(occupation):\n occupation[:, 0] = 0", 5, "work on a copy"),
        ("def f(occupation):\n raise SystemExit", 5, "SystemExit"),
        ("def f(occupation):\n return occupation[:, 0] - occupation.mean()", 3, "each row alone"),
        ("def f(occupation):\n return np.random.rand(len(occupation))", 3, "no random numbers"),
        ("def f(occupation, gamma):\n return 1", 3, "takes gamma, but can take only occupation, p"),
        ("def f(x):\n return 1", 3, "must take occupation"),
        ("def f(*occupation):\n return 1", 3, "filled by name"),
        ("def f(occupation)\n return 1", 4, "SyntaxError"),
        ("def f(occupation): pass\nimport nowhere", 5, "ModuleNotFoundError"),
        *[
            (f"def {name}(occupation):\n return occupation[:, 0]", 3, "needs another name")
            for name in ("current", "profile", "seed", "runs", "x_err", "stream", "size", "_x")
        ],
    ],
)
def test_a_bad_function_is_refused_with_its_line_before_any_work(folder, text, line, cause):
    (folder / "bad.py").write_text(HEAD + text)
    (folder / "sweep.yaml").write_text(str(CHAIN | {"observables": "bad.py"}))
    with pytest.raises(InputError, match=f"^{re.escape(str(folder))}/bad.py:{line}: .*{cause}"):
        read_config("sweep.yaml")


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        ("gone.py", "there is no file"),
        ("mine.py:other", "no function other"),
        ("helpers.py", "no function with @observable"),
        (".", "cannot read"),
        ({"mine.py": "moment"}, "no space after the colon"),
    ],
)
def test_a_missing_file_or_function_is_refused_with_the_line_of_the_config(folder, value, cause):
    (folder / "sweep.yaml").write_text(str(CHAIN | {"observables": value}))
    with pytest.raises(InputError, match=f"sweep.yaml:1: .*{cause}"):
        read_config("sweep.yaml")


def test_every_attribute_of_a_point_is_a_name_that_is_taken():
    assert {name for name in vars(PointResult) if name[0] != "_"} == set(ATTRIBUTES)


@pytest.mark.parametrize(
    ("file", "old", "new", "is_a_change"),
    [
        ("mine.py", "POWER = 2", "# A comment.\n\n\nPOWER = (2)", False),
        ("mine.py", "A moment.", "Another text.", False),
        ("mine.py", "def centred(x)", "def mean():\n    pass\ndef centred(x: float)", False),
        ("helpers.py", "def ", "UNUSED = 1\ndef ", False),
        ("mine.py", "POWER = 2", "POWER = 4", True),
        ("mine.py", "2.0]", "3.0]", True),
        ("mine.py", "2 * x", "3 * x", True),
        ("mine.py", "7 *", "8 *", True),  # No probe is full, so only the text shows this.
        ("helpers.py", "mean", "sum", True),
        ("offset", "0", "1", True),  # Only the probes show this.
    ],
)
def test_changed_code_neither_continues_nor_pools(folder, capsys, file, old, new, is_a_change):
    config = CHAIN | {"observables": "mine.py"}
    simulate(**config).save("a.h5")
    (folder / file).write_text((folder / file).read_text().replace(old, new))
    other = simulate(**config | {"seed": 1})
    (folder / "sweep.yaml").write_text(str(config | {"steps": 6000}))
    if is_a_change:
        with pytest.raises(InputError, match="moment has different code"):
            load(["a.h5", other])
        with pytest.raises(InputError, match="code of the observable moment has changed"):
            work_for(read_config("sweep.yaml"), Workspace("a.h5"))
    else:
        assert load(["a.h5", other]).point().replicas == 32
        assert work_for(read_config("sweep.yaml"), Workspace("a.h5"))[1].work()


def test_the_digest_is_the_same_in_every_version_of_python(folder):
    """`make test-newest` runs this under another."""
    text = "def f(a, *, b=1):\n    return [f'{a!r:>{b}}' for _ in range(3) if a[1:] is not None]"
    assert digest_of(outline(ast.parse(text).body))[:12] == "91df1f2a5d60"
    (moment,) = simulate(**CHAIN, observables="mine.py")._details.catalogue.own
    assert moment.code.digest == "4503c56135230ba5cacd85581b64f52e"


def test_reading_runs_no_code_and_needs_no_file(folder, sweeper, capsys):
    (folder / "mine.py").write_text(MINE + "open('ran', 'w').close()  # </pre><script>\n")
    config = CHAIN | {"observables": "mine.py", "L": [10, 20, 40]}
    sweeper.run(config)
    sweeper.kill(sweeper.start_and_await_checkpoint(config | {"steps": 1e9}))
    (folder / "ran").unlink()
    for is_gone in (False, True):
        assert len(load("out.h5")["moment"]) == 3 and main(["status", "out.h5"]) == 75
        assert main(["export", "out.h5"]) == 0 and not (folder / "ran").exists()
        (folder / "mine.py").unlink(missing_ok=is_gone)
    assert main(["report", "out.h5"]) == 0
    assert "&lt;/pre&gt;&lt;script&gt;" in (folder / "out.html").read_text()


def test_a_damaged_description_is_noticed(folder):
    simulate(**CHAIN, observables="mine.py").save("a.h5")
    with h5py.File("a.h5", "r+") as file:
        file["user_code"][()] = file["user_code"][()].replace(b"moment", b"<b></b")
    with pytest.raises(StorageError, match="damaged"):
        load("a.h5")


def test_a_late_failure_names_its_line_keeps_the_work_and_submits_no_other_job(folder, sweeper):
    late = "def f(occupation, L):\n assert L < 20 or len(occupation) < 8\n return occupation[:, 0]"
    (folder / "late.py").write_text(HEAD + late)
    config = CHAIN | {"observables": "late.py"}
    sweeper.run(config)
    before = sweeper.output.read_bytes()
    config |= {"L": [10, 20]}
    assert "late.py:5: f failed at p=0.6 p_m=0.9 L=20" in sweeper.run(config, expect=1)
    sweeper.run(config, "--resubmit-after", "1", expect=1)
    assert sweeper.output.read_bytes() == before
    with pytest.raises(GtasepError, match=r"late\.py:5"):
        simulate(**config)


@pytest.mark.mpi
def test_ranks_whose_code_differs_are_refused_before_any_work(folder, sweeper):
    rank = "import os\nPOWER = 2 + int(os.getenv('OMPI_COMM_WORLD_RANK') or os.getenv('PMI_RANK'))"
    (folder / "mine.py").write_text(MINE.replace("POWER = 2", rank))
    text = sweeper.run(CHAIN | {"observables": "mine.py"}, ranks=2, expect=2)
    assert "has other code for the observable moment than rank 0" in text
    assert not sweeper.journal.exists()


def test_a_batch_script_finds_the_file_from_any_folder(folder, capsys):
    (folder / "sweep.yaml").write_text(str(CHAIN | {"observables": "mine.py"}))
    assert main(["jobscript", "sweep.yaml"]) == 0
    assert f"cd {folder} ||" in capsys.readouterr().out
