"""The manual's examples run, and its reference is that of the code."""

import doctest
import inspect
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import make_reference
import pytest
import yaml
from programs import ENVIRONMENT as LAUNCHING
from programs import ROOT

import gtasep_mpi
from gtasep_mpi import analysis, experiments, theory
from gtasep_mpi.config.parse import parse_config

PAGES = {path.name: path for path in (ROOT / "README.md", *(ROOT / "docs").glob("*.md"))}
PUBLIC = [
    getattr(module, name)
    for module in (gtasep_mpi, analysis, theory, experiments)
    for name in module.__all__
]
WITH_THE_COMMAND = {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
ENVIRONMENT = os.environ | WITH_THE_COMMAND | LAUNCHING
# `make` uses the environment of this test, and no batch system is at hand.
STAND_INS = f"""
make() {{ command make VENV={sys.prefix} -o {sys.prefix}/ready "$@"; }}
sbatch() {{ bash -n "$1" && gtasep run configs/L1600.yaml; }}
mpirun() {{ shift 2; command mpirun -n 2 "$@"; }}
gtasep() {{
    if [ "$1" = locate ]; then set -- "$@" --max-core-hours 1e-4; fi
    command gtasep "$@"
}}
"""
BRIEF = {"warmup": 4000, "steps": 20_000, "replicas": 16}
SMALLER = {
    "examples/percolation.yaml": {
        "L": 2048,
        "p": {"start": 0.63, "stop": 0.66, "num": 7},
        "times": {"start": 16, "stop": 1024, "factor": 2},
        "trajectories": 200,
    },
    "examples/contact.yaml": {
        "L": 512,
        "lambda": {"start": 3.1, "stop": 3.5, "num": 7},
        "times": {"start": 8, "stop": 256, "factor": 2},
        "trajectories": 2560,
        "replicas": 40,
    },
    "examples/asep.yaml": BRIEF | {"L": [10, 20]},
    "examples/disorder.yaml": {"L": 10, "realization": [0, 1, 2], "steps": 200},
    "examples/flipping.yaml": {"L": [4, 8], "trajectories": 200},
    "configs/tilted_ring.yaml": {"L": [10, 20], "clones": 64, "steps": 1000},
    "configs/tilted_chain.yaml": {"L": 10, "clones": 64, "steps": 1000},
    "configs/step.yaml": {"trajectories": 400, "replicas": 40},
    "configs/slow_bond.yaml": BRIEF | {"L": 50, "p_defect": [0.1, 0.3]},
    "configs/disorder.yaml": BRIEF | {"L": 50, "realization": [0, 1, 2, 3]},
    "configs/L1600.yaml": BRIEF | {"p_m": 0.6, "L": [20, 40, 80], "points": [{"beta": 1}]},
    "configs/scaling/triple_pm0.99.yaml": BRIEF | {"L": [100, 200, 400]},
    "configs/stationary.yaml": BRIEF | {"L": [50, 100, 200]},
}
# Chains that began without the new counts give NaN, also when they go on.
EXTENDED = """
from gtasep_mpi import load
from gtasep_mpi.cli.main import main

assert np.isnan(load("finished.h5")["p_empty"]).all()
config = open("sweep.yaml").read()
open("sweep.yaml", "w").write(config.replace("steps: ", "steps: 1").replace("curves:", "#"))
assert not main(["run", "sweep.yaml", "--output", "finished.h5"])
for point in load("finished.h5"):
    assert np.isnan([point.p_empty, *point.population]).all() and point.current > 0
"""


def blocks(page, language, patched=False):
    """The blocks after a page's first patch need the patches."""
    text = PAGES[page].read_text("utf-8")
    text = text if patched else text.partition("```diff")[0]
    return re.findall(f"^```{language}\n(.*?)^```", text, re.M | re.S)


def commands_of(page):
    """But for those that other tests run, and for the targets of `make` that `.ci/run` has."""
    elsewhere = re.compile(r"^make |cut\.yaml|results/demo\.h5", re.M)
    return [block for block in blocks(page, "bash") if not elsewhere.search(block)]


def test_the_reference_is_what_make_docs_writes():
    for path, text in make_reference.pages().items():
        assert path.read_text("utf-8") == text


def prose_of(path):
    text = path.read_text("utf-8")
    if path.suffix == ".ipynb":
        cells = json.loads(text)["cells"]
        text = "\n".join("".join(c["source"]) for c in cells if c["cell_type"] == "markdown")
    return re.sub(r"^```.*?^```", "", text, flags=re.M | re.S)


def test_every_link_between_pages_resolves_and_the_readme_lists_every_page():
    for page in (*PAGES.values(), ROOT / "examples/first_steps.ipynb"):
        for link in re.findall(r"\]\((?!https://)([^)\s]+)\)", prose_of(page)):
            file, _, anchor = link.partition("#")
            target = page.parent / file if file else page
            assert target.exists(), (page, link)
            if anchor:
                headings = re.findall(r"^#+ (.*)", prose_of(target).lower(), re.M)
                anchors = [re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings]
                anchors += [f"{one}-1" for one in anchors if anchors.count(one) > 1]
                assert anchor in anchors, (page, link)
    listed = re.findall(r"^\| \[.+?\]\(docs/(.+?)\)", prose_of(PAGES["README.md"]), re.M)
    assert {*listed, "README.md"} == set(PAGES)


def test_the_files_and_pages_that_are_named_exist():
    sources = [*PAGES.values(), *(ROOT / "gtasep_mpi").rglob("*.py"), *ROOT.glob("*/*.yaml")]
    for source in sources:
        named = r"(?<![\w/])(?:docs|configs|examples|tests|benchmarks)/[\w/.]+\.(?:py|md|yaml)\b"
        for name in re.findall(named, source.read_text("utf-8")):
            assert (ROOT / name).exists(), (source, name)


def test_the_way_of_one_point_names_functions_that_are_in_those_files():
    rows = re.findall(r"^\| \d+ \| (.+?) \| (.+?) \|", prose_of(PAGES["architecture.md"]), re.M)
    assert len(rows) > 10
    for names, files in rows:
        paths = [ROOT / "gtasep_mpi" / file for file in re.findall("`(.+?)`", files)]
        code = "".join(path.read_text() for path in paths)
        assert all(re.search(rf"(def|class) {name}\b", code) for name in re.findall(r"\w+", names))


def test_every_public_function_explains_its_arguments_and_has_an_example():
    for function in filter(inspect.isfunction, PUBLIC):
        arguments = inspect.getdoc(function).partition("Args:")[2].partition("Returns:")[0]
        explained = re.findall(r"^ {4}(\S.*?):", arguments, re.M)
        names = set(inspect.signature(function).parameters) - {"other_spellings"}
        assert names == set(re.findall(r"\w+", " ".join(explained)))
        assert "Returns:" in function.__doc__ and ">>>" in function.__doc__


def test_the_configs_in_the_manual_are_valid(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("examples").symlink_to(ROOT / "examples")
    Path("rates.txt").write_text("0.5 0.3 0.6")
    texts = [text for page in PAGES for text in blocks(page, "yaml")]
    assert texts and all(parse_config(text, None).efforts for text in texts)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:More than 20 figures")
def test_the_examples_of_the_pages_and_docstrings_run(sweeper, monkeypatch):
    monkeypatch.chdir(sweeper.folder)
    Path("examples").symlink_to(ROOT / "examples")
    for name in ("configs", "analysis", "run.py", "Makefile"):
        Path(name).symlink_to(ROOT / name)
    subprocess.run(["bash", "-ec", f"{STAND_INS}make demo"], check=True, env=ENVIRONMENT)
    for commands in (*blocks("report.md", "bash"), *blocks("analysis.md", "bash")):
        subprocess.run(["bash", "-ec", commands], check=True, env=ENVIRONMENT)
    summary = analysis.summary(gtasep_mpi.load("results/demo.h5"))
    shown = re.findall(r"^  (\w+) +([\d.]+)\(", blocks("README.md", "text")[0], re.M)
    assert len(shown) == 3
    for name, value in shown:
        assert abs(summary.find(name).value - float(value)) < summary.find(name).error / 5
    names = {page: {} for page in PAGES}
    for page, own in names.items():
        for number, code in enumerate(blocks(page, "python")):
            (script := Path(f"{page}.{number}.py")).write_text(code)  # for a loop's check
            exec(compile(code, script.absolute(), "exec"), own)
    runner = doctest.DocTestRunner()
    for thing in PUBLIC:
        for test in doctest.DocTestFinder().find(thing, globs=names["python.md"]):
            runner.run(test)
    assert runner.tries > 40 and not runner.failures


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in sorted(PAGES) if commands_of(page)])
def test_the_commands_of_the_pages_run_on_smaller_configs(page, tmp_path):
    for folder in ("configs", "examples"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    shutil.copy(ROOT / "run.py", tmp_path)
    for name, keys in SMALLER.items():
        config = yaml.safe_load((ROOT / name).read_text()) | keys
        (tmp_path / name).write_text(yaml.safe_dump(config))
    commands = "".join(commands_of(page))
    subprocess.run(["bash", "-ec", STAND_INS + commands], cwd=tmp_path, env=ENVIRONMENT, check=True)


@pytest.mark.slow
def test_the_quick_start_prints_what_its_page_says(tmp_path):
    (tmp_path / "cut.yaml").write_text(blocks("start.md", "yaml")[0])
    commands = ["bash", "-e", "-c", blocks("start.md", "bash")[-1]]
    text = subprocess.check_output(
        commands, cwd=tmp_path, env=os.environ | WITH_THE_COMMAND, text=True
    )
    shown, printed = (
        re.findall(r"alpha_c +(\S+?)\(", t) for t in (blocks("start.md", "text")[-1], text)
    )
    assert float(printed[0]) == pytest.approx(float(shown[0]), abs=1e-3)
    assert (tmp_path / "cut.html").exists()


@pytest.mark.slow
def test_the_worked_examples_of_contributing_apply_and_pass_their_checks(tmp_path):
    shutil.copytree(ROOT / "gtasep_mpi", tmp_path / "gtasep_mpi")
    shutil.copytree(ROOT / "tests/data/format3", tmp_path, dirs_exist_ok=True)
    patches, checks = (blocks("contributing.md", kind, patched=True) for kind in ("diff", "python"))
    assert [patch.count("+++ ") for patch in patches] == [3, 3, 3]
    for patch in patches:
        apply = ["git", "apply", "-"]
        how = {"cwd": tmp_path, "input": patch, "text": True, "capture_output": True}
        is_missing = subprocess.run([*apply, "--reverse", "--check"], **how).returncode
        if is_missing:
            subprocess.run(apply, **how, check=True)
    subprocess.run([sys.executable, "-c", "\n".join([*checks, EXTENDED])], cwd=tmp_path, check=True)


@pytest.mark.slow
def test_the_tutorial_runs_and_locates_the_transition(tmp_path, monkeypatch):
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    monkeypatch.setenv("PATH", WITH_THE_COMMAND["PATH"])
    notebook = nbformat.read(ROOT / "examples/first_steps.ipynb", 4)
    check = (
        "found = analysis.summary(located).find('alpha_c')\n"
        "assert abs(found.value - 0.409323) < 4 * found.error < 0.004"
    )
    notebook.cells.append(nbformat.v4.new_code_cell(check))
    nbclient.NotebookClient(
        notebook, timeout=600, resources={"metadata": {"path": tmp_path}}
    ).execute()
    outputs = [out for cell in notebook.cells for out in cell.get("outputs", ())]
    assert sum("image/png" in out.get("data", ()) for out in outputs) == 6
    assert "#SBATCH" in (tmp_path / "job.sh").read_text() and "core-hours:" in str(outputs)
