"""A record and a key must have room for counts and parameters that do not exist yet."""

import dataclasses
import math
import shutil
import subprocess
import sys
import zlib

import numpy as np
import pytest
from programs import ROOT

from gtasep_mpi.config.sweep import Method
from gtasep_mpi.kernel.block import start_block
from gtasep_mpi.kinds.stationary.curves import StationaryCurves
from gtasep_mpi.model.parameters import Point
from gtasep_mpi.plan.tasks import Goal
from gtasep_mpi.statistics.replicas import ROW_OF, side_by_side
from gtasep_mpi.stepping.stack import Stack, alone
from gtasep_mpi.storage import records


def measured_block():
    block = dataclasses.replace(start_block(Point(0.6, 0.9, 70, 0.3, 0.8), 0, 0), warmup=0)
    alone(block, 10).advance(500)
    return block


def test_a_count_that_a_stored_block_began_without_gives_no_number():
    block, older = measured_block(), measured_block()
    del older.counts["particles"], older.counts["gaps"]
    (record,) = records.encode([(older, 0, Goal(0, 0, 9000, False))])
    resumed = records.decode_block(record)
    Stack([block, resumed], [10, 10], tiled=True).advance(9000)
    found = []
    for blocks in ([block, block], [block, resumed]):
        ((_, replicas),) = side_by_side([block.point], [[each.counts for each in blocks]])
        sums = StationaryCurves(block.point, Method())
        for each in blocks:
            sums.add(each.counts)
        found.append((dict(zip(ROW_OF, replicas.estimates[0][0], strict=True)), sums.rows()))
    (whole, curves), (partial, partial_curves) = found
    assert partial["current"] == whole["current"] and whole["density"] > 0
    assert math.isnan(partial["density"]) and np.isnan(partial_curves["gaps"]).all()
    assert partial_curves["clusters"].tolist() == curves["clusters"].tolist()


def test_any_cut_or_changed_byte_of_a_header_is_noticed():
    (record,) = records.encode([(measured_block(), 3, Goal(1, 0, 500, False))])
    header = records.decode_header(record)
    assert (header.number, header.clock, header.size) == (3, 500, len(record))
    for place in range(header.header_end):
        changed = np.frombuffer(record, np.uint8).copy()
        changed[place] ^= 2
        assert records.decode_header(changed.tobytes()) is None
        assert records.decode_header(record[:place]) is None


USING_IT = """
import numpy as np, pytest
from gtasep_mpi import InputError, load, simulate
from gtasep_mpi.analysis import plot_cut
from gtasep_mpi.cli.main import main

old = load("finished.h5")
assert "wind" not in old.parameters and set(old["wind"]) == {0}
config = open("sweep.yaml").read()
assert not main(["run", "sweep.yaml", "--output", "again.h5"])
assert load("again.h5")["current"].tolist() == old["current"].tolist()
open("sweep.yaml", "w").write(config + "Wind: {start: 0, stop: 0.5, num: 3}")
assert not main(["run", "sweep.yaml", "--output", "finished.h5"])
new = load("finished.h5")
assert new.select(wind=0)["current"].tolist() == old["current"].tolist()
assert len(set(new["stream"])) == 3 * len(set(old["stream"]))
assert new.to_xarray().current.dims[-1] == "wind"
assert str(list(new)[1]).endswith("wind=0.25") and plot_cut(new, "wind").lines
assert list(new.to_pandas())[-1] == "wind" and not main(["report", "finished.h5"])
with pytest.raises(InputError, match="wind = 2 is not a probability"):
    simulate(p=1, p_m=1, L=1, alpha=1, beta=1, wind=2)
"""


@pytest.mark.slow
def test_a_new_parameter_takes_one_file(tmp_path):
    shutil.copytree(ROOT / "gtasep_mpi", tmp_path / "gtasep_mpi")
    shutil.copytree(ROOT / "tests/data/format2/ladder", tmp_path, dirs_exist_ok=True)
    table = tmp_path / "gtasep_mpi/model/parameters.py"
    row = '        Parameter("wind", "which does nothing", default=0.0, added=99),\n'
    text = table.read_text().replace("    )\n}\n", row + "    )\n}\n")
    field = "  # or `Bonds`\n"
    table.write_text(text.replace(field, field + "    wind: float = 0.0\n"))
    subprocess.run([sys.executable, "-c", USING_IT], cwd=tmp_path, check=True)
    refusal = subprocess.run(
        [sys.executable, "-m", "gtasep_mpi", "export", tmp_path / "finished.h5"],
        capture_output=True,
        check=False,
    )
    assert refusal.returncode == 2 and b"has the parameter wind" in refusal.stderr


def test_either_compressor_reads_what_the_other_wrote(monkeypatch):
    storable = (measured_block(), 3, Goal(1, 0, 500, False))
    written = [*records.encode([storable])]
    with monkeypatch.context() as patch:
        patch.setattr(records, "zlib", zlib)
        written += records.encode([storable])
        blocks = list(map(records.decode_block, written))
    for block in (*blocks, *map(records.decode_block, written)):
        assert block.counts.keys() == storable[0].counts.keys()
        assert all(np.array_equal(block.counts[n], x) for n, x in storable[0].counts.items())
