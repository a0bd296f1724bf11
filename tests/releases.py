"""What a released commit stored, opened and continued by this checkout, in each of its modes.

    python tests/releases.py [COMMIT...]

The release finishes each sweep, and is killed at three places in it. All that it leaves must give
the numbers of a straight run here, and so must its finished file once that is extended.
"""

import contextlib
import io
import itertools
import os
import pickle
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import yaml

BASE = {"p": 0.6, "p_m": [0.6, 0.99], "L": [10, 130], "replicas": 16, "steps": 60_000, "seed": 5}
OPEN = BASE | {"alpha": [0.1, 0.3, 0.9], "beta": 0.25}
RING = BASE | {"boundary": "periodic", "density": [0.1, 0.3, 0.5, 0.7, 0.9, 1]}
TARGET = {"target_error": {"current": 3e-4, "density": 0.01}, "max_steps": 200_000}
FIRST_MODES = {
    "fixed": OPEN | {"warmup": 90_000, "measure_every": 7},
    "automatic": OPEN,
    "target": OPEN | TARGET,
    "ladder": OPEN | {"ladder": "alpha"},
    "fixed ladder": OPEN | {"ladder": "alpha", "warmup": 20_000},
    "refine": OPEN | {"refine": 2},
    "ring": RING,
    "ring ladder": RING | {"ladder": "p_m"},
}
SHARED = {"noise": "shared", "estimator": "controlled", "correlations": 5}
SECOND_MODES = {
    **{f"shared {name}": config | SHARED for name, config in FIRST_MODES.items()},
    "controlled": OPEN | TARGET | {"estimator": "controlled"},
    "stationary": OPEN | {"refill": "stationary", "correlations": 200},
    "fixed refill": OPEN | {"refill": 0.15, "noise": "shared"},
}
THIRD_MODES = {
    "defect": OPEN | {"p_defect": 0.3, "warmup": 20_000, "curves": ["gaps"]} | SHARED,
    "disorder": RING
    | {"p_defect": 0.3, "defect_density": 0.1, "realization": [0, 1], "warmup": 20_000},
    "no curves": OPEN | {"curves": [], "beta": "alpha"},
}
DATA = Path(__file__).absolute().parent / "data"
OWN = {
    "L": [10, 130],
    "replicas": 16,
    "seed": 5,
    "p": 0.6,
    "alpha": [0.1, 0.3, 0.9],
    "detach": 0.01,
}
BOOLEAN = OWN | dict.fromkeys(("rule", "observables"), str(DATA / "format4/mine.py"))
LOOP = {"L": [10, 130], "replicas": 16, "seed": 5, "rate": [0.5, 2, 12]}
LOOP |= dict.fromkeys(("rule", "observables"), str(DATA / "format5/mine.py"))
STATIONARY = {"warmup": 20_000, "steps": 60_000}
IN_TIME = {"start": "step", "times": [0, 1, 30, 400], "trajectories": 4000}
FOURTH_MODES = {"Boolean": BOOLEAN | STATIONARY}
FIFTH_MODES = {
    "loop": LOOP | STATIONARY,
    "in time": {key: value for key, value in OPEN.items() if key != "steps"} | IN_TIME,
    "Boolean in time": BOOLEAN | IN_TIME,
    "loop in time": LOOP | IN_TIME | {"start": "empty"},
}
RELEASES = ("bc220d7", "3abe950", "196028f", "8d5895a", "58fc807")  # one for each format
KILLED_AT = (3, 15, 45)  # records, which include checkpoints


def run(config, output, *options):
    from gtasep_mpi.cli.main import main

    output.with_suffix(".yaml").write_text(yaml.safe_dump(config))
    with contextlib.redirect_stdout(io.StringIO()):
        assert not main(
            ["run", str(output.with_suffix(".yaml")), "--output", str(output), *options]
        )
    return output


def be_the_release(folder):
    import gtasep_mpi
    from gtasep_mpi.storage import FORMAT_VERSION, records

    assert Path(gtasep_mpi.__file__).is_relative_to(folder)
    modes = FIRST_MODES | (SECOND_MODES if FORMAT_VERSION > 1 else {})
    modes |= THIRD_MODES if FORMAT_VERSION > 2 else {}
    modes |= FOURTH_MODES if FORMAT_VERSION > 3 else {}
    modes |= FIFTH_MODES if FORMAT_VERSION > 4 else {}
    (folder / "format").write_text(str(FORMAT_VERSION))
    (folder / "modes.yaml").write_text(yaml.safe_dump(modes, sort_keys=False))
    for name, config in modes.items():
        results = gtasep_mpi.simulate(**config)
        if FORMAT_VERSION > 1:  # The first could not be pickled.
            (folder / f"{name}.pickle").write_bytes(pickle.dumps((results, next(iter(results)))))
        for count in (0, *KILLED_AT):
            if not os.fork():
                die_at_record(count, records)
                options = ("--threads", "1", "--checkpoint-every", "0.0001" if count else "60")
                run(config, folder / f"{name}-{count}.h5", *options)
                os._exit(0)
            assert os.waitstatus_to_exitcode(os.wait()[1]) == (9 if count else 0)


def die_at_record(count, records):
    calls, encode = itertools.count(1), records.encode
    records.encode = lambda *block: os._exit(9) if next(calls) == count else encode(*block)


def numbers_of(points, but=(), unlike=()):
    found = []
    for point in points:
        names = [
            name
            for name in dir(point)
            if not name.startswith((*but, *unlike, "replica_values", "runs"))
        ]
        found += [np.array(getattr(point, name)).tobytes() for name in names]
        by_replica = sorted(set(point.replica_values.dtype.names) - set(but))
        found += [point.replica_values[name].tobytes() for name in by_replica]
    return found


def check(folder):
    from gtasep_mpi import load, simulate
    from gtasep_mpi.model.observables import SCALARS
    from gtasep_mpi.storage import FORMAT_VERSION

    later = tuple(name for name, scalar in SCALARS.items() if scalar.added)
    modes = yaml.safe_load((folder / "modes.yaml").read_text())
    lacking = () if SECOND_MODES.keys() <= modes.keys() else ("current_variance", "variance_")
    for name, config in modes.items():
        # Where bonds differ, chains that a release began keep its weaker test of convergence.
        numbers = partial(numbers_of, unlike=("converged",) if "p_defect" in config else ())
        straight, finished = simulate(**config), folder / f"{name}-0.h5"
        assert numbers(load(finished), lacking) == numbers(straight, lacking), name
        for stopped in (folder / f"{name}-{count}.h5" for count in KILLED_AT):
            assert not load(stopped).complete
            assert numbers(load(run(config, stopped))) == numbers(straight), stopped
        files = [finished]
        if (pickled := folder / f"{name}.pickle").exists():
            results, point = pickle.loads(pickled.read_bytes())
            assert numbers(results, later) == numbers(straight, later), name
            assert numbers([point], later) == numbers(straight.subset([0]), later), name
            results.save(saved := folder / f"{name}-saved.h5")
            assert numbers(load(saved)) == numbers(straight), name
            files.append(saved)
        length = "trajectories" if "times" in config else "steps"
        more = {"refine": 3} if "refine" in config else {length: 2 * config[length]}
        more = {"replicas": 32, "L": [10, 20, 130]} if "target_error" in config else more
        for file in files:
            extended = load(run(config | more, file))
            if "target_error" in config:  # Its points keep the lengths that they had chosen.
                assert numbers(extended.select(L=20)) == numbers(
                    simulate(**config | more | {"L": 20})
                )
            else:
                assert numbers(extended) == numbers(simulate(**config | more)), file
        print(f"  {name}: the same", flush=True)
    command = [sys.executable, "-m", "gtasep_mpi", "export", finished]
    export = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    if int((folder / "format").read_text()) == FORMAT_VERSION:
        assert export.returncode == 0, export.stderr
    else:  # The release would misread what is written now, and so must refuse it.
        assert export.returncode == 2 and "newer" in export.stderr, export.stderr


if __name__ == "__main__":
    if sys.argv[1:] == ["--as-release"]:
        be_the_release(Path.cwd())
        sys.exit()
    for commit in sys.argv[1:] or RELEASES:
        with tempfile.TemporaryDirectory() as place:
            print(commit, flush=True)
            archive = subprocess.check_output(
                ["git", "archive", commit], cwd=Path(__file__).parents[1]
            )
            subprocess.run(["tar", "-x", "-C", place], input=archive, check=True)
            command = [sys.executable, Path(__file__).absolute(), "--as-release"]
            subprocess.run(command, cwd=place, env=os.environ | {"PYTHONPATH": place}, check=True)
            check(Path(place))
