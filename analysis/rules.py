"""The picture of the example rules: python analysis/rules.py docs/rules.png"""

import sys
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from gtasep_mpi import analysis, experiments

EXAMPLES = Path(__file__).parent.parent / "examples"
ENDS = {"alpha": 0.1, "beta": 0.15}
POINTS: dict[str, dict[str, Any]] = {
    "attachment": {"p": 0.6, "p_m": 0.6, "L": 300, "attach": 0.0005, "detach": 0.0005} | ENDS,
    "ribosomes": {"bonds": EXAMPLES / "gene.txt", "alpha": 0.4, "beta": 10, "steps": 100},
    "pausing": {"L": 300, "alpha": 0.2, "beta": 1, "pause": 0.0004, "wake": 0.02},
}

if len(sys.argv) != 2:
    sys.exit(__doc__)
figure = Figure(figsize=(10, 3.4), layout="constrained")
for ax, (name, point) in zip(figure.subplots(1, 3), POINTS.items(), strict=True):
    chain: dict[str, Any] = {"rule": EXAMPLES / f"{name}.py", "steps": 300, "warmup": 20_000}
    chain |= point
    analysis.plot_space_time(experiments.space_time(**chain), ax).set_title(f"{name}.py")
figure.savefig(sys.argv[1], dpi=110)
