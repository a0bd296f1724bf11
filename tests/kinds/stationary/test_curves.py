"""The key `curves` chooses what is measured, and changes nothing else."""

import numpy as np
import pytest
from programs import SMALL

from gtasep_mpi import InputError, analysis, load, simulate
from gtasep_mpi.cli.main import main
from gtasep_mpi.model.columns import COLUMNS
from gtasep_mpi.model.observables import DEFAULT_CURVES, with_errors
from gtasep_mpi.theory import triple_point

CUT = {"p": 0.6, "p_m": 0.9, "L": [100, 200, 400], "alpha": np.arange(1, 21) / 20, "beta": 0.9}
CUT |= {"warmup": 20_000, "steps": 100_000, "noise": "shared", "curves": []}


@pytest.mark.parametrize("noise", ["independent", "shared"])
@pytest.mark.parametrize("chosen", [[], *([name] for name in DEFAULT_CURVES)])
def test_what_is_measured_has_the_bits_of_a_run_with_all_curves(tmp_path, chosen, noise):
    config = SMALL | {"noise": noise, "correlations": 3 * (chosen != ["gaps"])}
    simulate(**config, curves=chosen).save(tmp_path / "some.h5")
    whole, some = simulate(**config), load(tmp_path / "some.h5")
    assert all(whole[n].tobytes() == some[n].tobytes() for n in set(COLUMNS) - {"curve_flags"})
    for one, other in zip(whole, some, strict=True):
        for name in with_errors([*chosen, *["correlation"] * bool(one.correlations)]):
            assert getattr(one, name).tobytes() == getattr(other, name).tobytes()
        for name in set(DEFAULT_CURVES) - {*chosen}:
            with pytest.raises(AttributeError, match=f"{name} was not measured.*`curves`"):
                getattr(other, name)
    assert set(DEFAULT_CURVES) & set(some.to_xarray()) == set(chosen)


def test_a_stored_sweep_keeps_its_curves(sweeper, capsys):
    sweeper.run(SMALL | {"curves": ["gaps"]})
    before = sweeper.snapshot()
    more = sweeper.run(SMALL | {"curves": ["gaps", "profile"]}, expect=2)
    assert "made without measuring profile" in more and sweeper.snapshot() == before
    assert main(["export", str(sweeper.output), "--curve", "profile"]) == 2
    assert "`curves`" in capsys.readouterr().err


@pytest.mark.parametrize(("value", "message"), [("profil", "profile"), ("correlation", "own")])
def test_an_unknown_curve_is_refused(value, message):
    with pytest.raises(InputError, match=message):
        simulate(**SMALL, curves=[value])


def test_analysis_does_without_curves_or_says_what_it_needs(tmp_path, capsys):
    results = simulate(**CUT)
    results.save(tmp_path / "bare.h5")
    found = analysis.summary(load(tmp_path / "bare.h5"))
    critical = found.find("alpha_c")
    assert critical.low < triple_point(p=0.6, p_m=0.9) < critical.high
    assert main(["report", str(tmp_path / "bare.h5")]) == 0
    with pytest.raises(InputError, match="`curves`"):
        analysis.plot_profiles(results)
    grid = simulate(**CUT | {"L": 100, "alpha": [0.1, 0.6, 0.9], "beta": [0.2, 0.6, 0.9]})
    assert analysis.plot_phase_diagram(grid).figure
