import os
from pathlib import Path

import pytest
import yaml
from programs import ON_X86, OTHER_VECTORS, ROOT, SMALL

from gtasep_mpi import simulate
from gtasep_mpi.kernel import compiler


@pytest.mark.slow
@ON_X86
def test_other_processors_share_a_cache_and_give_the_same_bits(sweeper):
    config = SMALL | {"p_m": [0.0, 0.6, 0.99, 0.999], "L": [1, 130, 700]}
    expected = sweeper.result(config)
    cache = {"NUMBA_CACHE_DIR": str(sweeper.folder / "cache")}
    for processor in (OTHER_VECTORS, {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}):
        assert sweeper.result(config, env=cache | processor) == expected
    compiled = list((sweeper.folder / "cache").rglob("*.nbc"))
    assert len({path.parent for path in compiled}) == 2
    for path in compiled:
        path.write_bytes(b"damaged")
    assert sweeper.result(config, env=cache | OTHER_VECTORS) == expected


@pytest.mark.slow
@ON_X86
@pytest.mark.parametrize("sweep", ["shared", "boolean", "moves", "tilted"])
def test_other_vectors_give_the_same_bits(sweeper, sweep, monkeypatch):
    monkeypatch.chdir(ROOT / "tests/data/portable")
    config = yaml.safe_load(Path(f"{sweep}.yaml").read_text())
    assert sweeper.result(config, env=OTHER_VECTORS) == sweeper.result(config)


def test_an_unwritable_home_moves_the_cache_and_no_folder_at_all_only_disables_it(
    tmp_path, monkeypatch
):
    monkeypatch.setenv("NUMBA_CACHE_DIR", f"{os.devnull}/numba")
    monkeypatch.setenv("XDG_CACHE_HOME", f"{os.devnull}/home")
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    assert next(compiler._cache_folders("kernel")).is_relative_to(tmp_path)

    def refuse(*arguments, **keywords):
        raise PermissionError

    def double(number):
        return 2 * number

    monkeypatch.setattr(Path, "mkdir", refuse)
    assert compiler.run_compiled(double, 21) == 42


def test_adding_and_reordering_points_changes_none_of_the_others():
    few = simulate(**SMALL)
    more = simulate(**SMALL | {"alpha": [0.9, 0.5, 0.3], "L": [130, 20, 10]})
    for one, other in zip(few, more.select(alpha=[0.3, 0.9], L=[10, 130]), strict=True):
        assert one.replica_values.tobytes() == other.replica_values.tobytes()
        assert one.clusters.tobytes() == other.clusters.tobytes()
