import numpy as np
import pytest
from cuts import simulated
from synthetic import solved

from gtasep_mpi.analysis import phase_diagram
from gtasep_mpi.theory import predict


def wrong_and_undecided(diagram):
    cells = [
        (phase, predict(p=0.6, p_m=diagram.at["p_m"], alpha=alpha, beta=beta).phase, alpha, beta)
        for alpha, row in zip(diagram.alpha, diagram.phase, strict=True)
        for beta, phase in zip(diagram.beta, row, strict=True)
    ]
    wrong = [cell for cell in cells if cell[0] not in (cell[1], "undecided")]
    return wrong, sum(cell[0] == "undecided" for cell in cells)


@pytest.mark.parametrize("p_m", [0.6, 0.99, 0.9999, 1.0])
@pytest.mark.slow
def test_no_simulated_cell_gets_a_wrong_phase_and_most_get_one(p_m):
    values = np.arange(1, 11) / 10
    results = simulated(p=0.6, p_m=p_m, L=300, alpha=values, beta=values, warmup=300_000)
    diagram = phase_diagram(results)
    wrong, undecided = wrong_and_undecided(diagram)
    assert not wrong and undecided < 30
    if p_m == 1:  # The last site holds alpha / beta, and the bulk alpha / p.
        assert diagram.region[1, [3, 5, 8]].tolist() == ["MPII", "MP", "MPI"]


@pytest.mark.parametrize(("top", "sizes"), [(1, [100]), (0.3, [100]), (0.7, [50, 100, 200])])
def test_cells_beside_a_boundary_are_right_or_undecided(top, sizes):
    values = np.arange(1, 20 * top + 1) / 20
    results = solved(np.random.default_rng(0), 0.6, 0.6, sizes, values, values - 0.01, 3e-5)
    wrong, undecided = wrong_and_undecided(phase_diagram(results))
    assert not wrong and undecided < len(values) ** 2 * (0.05 if len(sizes) > 1 else 0.6)


def test_subregions_meet_where_the_profile_is_flat():
    values = np.arange(1, 11) / 10
    diagram = phase_diagram(solved(np.random.default_rng(0), 0.6, 0.6, [200], values, values, 1e-6))
    seen = set()
    for (row, column), phase in np.ndenumerate(diagram.phase):
        side = round((1 - values[row]) * (1 - values[column]) - 0.4, 9)
        if phase in ("LD", "HD"):
            assert diagram.region[row, column] == phase + {1: "I", 0: "", -1: "II"}[np.sign(side)]
            seen.add(diagram.region[row, column])
    assert seen == {"LDI", "LD", "LDII", "HDI", "HD", "HDII"}
