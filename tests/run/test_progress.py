import pytest

from gtasep_mpi.config.parse import parse_config
from gtasep_mpi.plan.planner import Planner
from gtasep_mpi.run import progress
from gtasep_mpi.storage.source import Source


@pytest.mark.parametrize(
    ("warmup", "start", "end"),
    [
        ("100", "[00:10]  50%  1/4 points", "00:10 left"),
        ("auto", "[00:10]  25%", "00:30 left, roughly"),
    ],
)
def test_a_log_gets_plain_lines_with_the_time_left(monkeypatch, capsys, warmup, start, end):
    text = f"{{p: 1, p_m: 1, L: 9, alpha: [0.1, 0.2, 0.3, 0.4], beta: 1, warmup: {warmup}}}"
    planner, clock = Planner(parse_config(text, None), {}, Source().judge), iter([0, 1, 10, 11])
    with monkeypatch.context() as patch:
        patch.setattr(progress.time, "monotonic", lambda: next(clock))
        display = progress.ProgressDisplay(planner)
        planner.unfinished -= 1
        for _ in range(3):
            display.show(planner.updates_planned // 2)
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith(start) and line.endswith(end) and "site updates/s" in line
