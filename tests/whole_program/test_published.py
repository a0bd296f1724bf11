import csv

import pytest
import yaml
from programs import ROOT

from gtasep_mpi import load
from gtasep_mpi.model.columns import FIRST_AXES


@pytest.mark.slow
def test_the_shipped_config_reproduces_every_published_value(sweeper):
    sweeper.run(yaml.safe_load((ROOT / "configs/paper/published.yaml").read_text()))
    results = load(sweeper.output)
    with (ROOT / "configs/paper/published_values.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 9
    for row in rows:
        point = results.point(**{name: float(row[name]) for name in FIRST_AXES})
        assert abs(getattr(point, row["quantity"]) - float(row["published"])) <= float(
            row["tolerance"]
        ), row
