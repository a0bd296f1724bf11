"""Nothing that happens to a job changes a number or loses saved work."""

import os
import resource
import shutil
import signal
import time
from functools import partial

import numpy as np
import pytest
from programs import ROOT, SLOW, SMALL, Sweeper, contents, wait_for

from gtasep_mpi import load
from gtasep_mpi.storage import reader


@pytest.fixture(scope="module")
def straight(tmp_path_factory):
    return Sweeper(tmp_path_factory.mktemp("straight")).result(SLOW)


def stop_early(sweeper):
    """Leaves one journal with two records: of a finished block, and of one under way."""
    process = sweeper.start_and_await_checkpoint(SLOW, "--threads", "1")
    wait_for(lambda: reader.status(sweeper.output).share_done > 0.27)
    process.terminate()
    sweeper.finish(process, 75)


@pytest.mark.slow
def test_each_kind_of_stop_exits_75_and_the_run_goes_on_to_the_same_result(sweeper, straight):
    saved = [0.0]

    def assert_progress(text, reason):
        assert f"Stopped by {reason}" in text
        saved.append(reader.status(sweeper.output).share_done)
        assert saved[-2] < saved[-1] < 1

    without_nohup = partial(signal.signal, signal.SIGHUP, signal.SIG_DFL)
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGUSR1, signal.SIGHUP, signal.SIGXCPU):
        process = sweeper.start_and_await_checkpoint(
            SLOW, "--threads", "1", preexec_fn=without_nohup
        )
        process.send_signal(number)
        process.send_signal(number)
        assert_progress(sweeper.finish(process, 75), number.name)
    assert_progress(sweeper.run(SLOW, "--walltime", "0.01s", expect=75), "the walltime")
    late = ("--walltime", "1:00:00", "--started", str(time.time() - 3590))
    assert_progress(sweeper.run(SLOW, *late, expect=75), "the walltime")
    ending = {"PBS_WALLTIME": "0"}
    assert_progress(sweeper.run(SLOW, env=ending, expect=75), "the job's time limit")
    assert sweeper.result(SLOW) == straight


@pytest.mark.slow
def test_a_torn_tail_is_dropped_and_recomputed(sweeper, straight):
    stop_early(sweeper)
    before = reader.status(sweeper.output).share_done
    (journal,) = sweeper.journal.glob("*.records")
    journal.write_bytes(journal.read_bytes()[:-7] + bytes(300))
    assert 0 < reader.status(sweeper.output).share_done < before
    assert sweeper.result(SLOW) == straight


@pytest.mark.slow
def test_damage_inside_a_journal_is_reported_and_nothing_is_touched(sweeper, straight):
    stop_early(sweeper)
    (journal,) = sweeper.journal.glob("*.records")
    raw = bytearray(journal.read_bytes())
    raw[500] ^= 1
    journal.write_bytes(raw)
    before = sweeper.snapshot()
    assert "is damaged at byte 0" in sweeper.run(SLOW, expect=1)
    assert sweeper.snapshot() == before
    journal.unlink()
    assert sweeper.result(SLOW) == straight


@pytest.mark.parametrize(
    ("share", "foreseen"),
    [(0.2, True), (0.9, True), (0.9, False)],
    ids=["journal", "result file", "result file, filling meanwhile"],
)
@pytest.mark.slow
def test_a_failed_write_is_one_clear_error_and_keeps_the_work(sweeper, share, foreseen):
    sweeper.run(SMALL)
    expected, limit = contents(sweeper.output), int(share * sweeper.output.stat().st_size)
    sweeper.output.unlink()

    def limit_file_size():
        resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))

    program = sweeper.folder / "run.py"
    blind = "" if foreseen else "import os; del os.posix_fallocate\n"
    program.write_text(blind + (ROOT / "run.py").read_text())
    text = sweeper.run(SMALL, expect=1, preexec_fn=limit_file_size, program=program)
    assert text.count("cannot write") == 1 and "File too large" in text
    assert reader.status(sweeper.output).share_done > (0.99 if share > 0.5 else 0)
    assert sweeper.result(SMALL) == expected


@pytest.mark.parametrize(
    "mode",
    [{}, {"warmup": "auto"}, {"ladder": "alpha"}, {"noise": "shared", "estimator": "controlled"}],
    ids=["fixed", "automatic warm-up", "ladder", "shared and controlled"],
)
@pytest.mark.slow
def test_an_extended_run_equals_a_straight_one_and_computes_only_what_is_missing(sweeper, mode):
    more = {"L": [10, 70, 130], "steps": 12_345} | ({} if "warmup" in mode else {"replicas": 32})
    expected = sweeper.result(SMALL | mode | more)
    sweeper.run(SMALL | mode)

    def updates():
        found = load(sweeper.output)
        return (found["replicas"] * (found["warmup"] + found["steps"]) * found["L"]).sum()

    before = updates()
    text = sweeper.run(SMALL | mode | more)
    assert contents(sweeper.output) == expected
    assert f"Made {updates() - before:.3e} site updates" in text


@pytest.mark.slow
def test_more_rounds_of_refinement_equal_a_straight_run(sweeper):
    config = SMALL | {"p_m": 0.9, "L": 60, "alpha": [0.1, 0.2, 0.3, 0.4], "beta": 0.23}
    expected = sweeper.result(config | {"refine": 3})
    sweeper.run(config | {"refine": 1})
    assert "only rounds may change" in sweeper.run(config | {"refine": 1, "steps": 9999}, expect=2)
    assert sweeper.result(config | {"refine": 3}) == expected


def test_raising_the_cap_continues_to_the_target(sweeper):
    config = SMALL | {"L": 10, "target_error": {"current": 2e-4}}
    assert "short of the target error" in sweeper.run(config | {"max_steps": 10_000})
    sweeper.run(config)
    assert load(sweeper.output)["target_met"].all()


@pytest.mark.slow
def test_a_finished_run_is_left_alone_and_conflicts_are_refused_by_name(sweeper):
    sweeper.run(SMALL)
    before, written = sweeper.snapshot(), sweeper.output.stat().st_mtime_ns
    assert "nothing to do" in sweeper.run(SMALL | {"alpha": [0.9, 0.3]})
    for change, message in [
        ({"seed": 6}, "seed is 6 in the config but 5"),
        ({"warmup": 10}, "warmup is 10 in the config but 3000"),
        ({"measure_every": 8}, "measure_every is 8"),
        ({"replicas": 8}, "replicas is 8"),
        ({"steps": 4999}, "5000 are already measured"),
        ({"alpha": 0.3}, "alpha=0.9 beta=0.7 is not in the config"),
        ({"ladder": "alpha"}, "ladder is alpha"),
        ({"noise": "shared"}, "noise is shared in the config but independent"),
        ({"refill": 0.5}, "refill is 0.5 in the config but paper"),
    ]:
        assert message in sweeper.run(SMALL | change, expect=2)
    assert sweeper.snapshot() == before and not sweeper.journal.exists()
    assert sweeper.output.stat().st_mtime_ns == written


def test_the_cap_cannot_drop_below_a_chosen_warmup(sweeper):
    sweeper.run(SMALL | {"warmup": "auto"})
    assert "below the warm-up" in sweeper.run(SMALL | {"warmup": "auto", "max_steps": 50}, expect=2)


def test_a_new_rung_is_refused_because_it_would_change_the_others(sweeper):
    sweeper.run(SMALL | {"ladder": "alpha"})
    assert "other rungs" in sweeper.run(
        SMALL | {"ladder": "alpha", "alpha": [0.3, 0.5, 0.9]}, expect=2
    )


def test_a_foreign_or_damaged_file_is_never_overwritten(sweeper):
    sweeper.run(SMALL)
    whole = sweeper.output.read_bytes()
    for raw, code, message in [
        (b"my thesis", 2, "is not a gtasep result file"),
        (whole[: len(whole) // 2], 1, "is damaged"),
        (whole[:-5000] + bytes(10) + whole[-4990:], 1, "is damaged"),
    ]:
        sweeper.output.write_bytes(raw)
        assert message in sweeper.run(SMALL, expect=code)
        assert sweeper.snapshot() == {"out.h5": raw}


@pytest.mark.slow
def test_a_second_job_is_refused_and_readers_do_not_disturb_the_first(sweeper, straight):
    first = sweeper.start_and_await_checkpoint(SLOW, "--threads", "1")
    first.send_signal(signal.SIGSTOP)
    assert reader.status(sweeper.output).running
    assert "in use by a live job" in sweeper.run(SLOW, expect=2)
    first.send_signal(signal.SIGCONT)
    seen = []
    while first.poll() is None:
        seen.append(load(sweeper.output))
    sweeper.finish(first, 0)
    assert contents(sweeper.output) == straight
    partial = next(results for results in seen if len(results) == 1)
    assert not partial.complete
    assert np.isin(partial["current"], load(sweeper.output)["current"]).all()


@pytest.mark.slow
def test_leftovers_never_hide_a_finished_file_or_enter_a_later_run(sweeper):
    expected = sweeper.result(SLOW | {"steps": 2000})
    stop_early(sweeper)
    (foreign,) = sweeper.journal.glob("*.records")
    records = foreign.read_bytes()
    shutil.rmtree(sweeper.journal)
    sweeper.run(SLOW | {"steps": 1000})
    sweeper.journal.mkdir()
    foreign.write_bytes(records)
    assert reader.status(sweeper.output).complete
    (sweeper.journal / "manifest.json").write_text("{")
    with pytest.warns(UserWarning, match="result file alone"):
        assert len(load(sweeper.output)) == 2
    (sweeper.journal / "manifest.json").unlink()
    assert sweeper.result(SLOW | {"steps": 2000}) == expected


@pytest.mark.slow
def test_a_lost_log_changes_neither_the_run_nor_its_exit_code(sweeper):
    expected = sweeper.result(SMALL)
    reading, writing = os.pipe()
    os.close(reading)
    with open("/dev/full", "w") as full:
        for log in (writing, full):
            assert sweeper.result(SMALL, stdout=log, stderr=log) == expected
    assert sweeper.result(SMALL, preexec_fn=lambda: os.closerange(1, 3)) == expected
    process = sweeper.start_and_await_checkpoint(SLOW, stdout=writing, stderr=writing)
    process.send_signal(signal.SIGINT)
    sweeper.finish(process, 75)
    os.close(writing)


@pytest.mark.slow
def test_under_nohup_a_hangup_is_ignored(sweeper):
    nohup = partial(signal.signal, signal.SIGHUP, signal.SIG_IGN)
    process = sweeper.start_and_await_checkpoint(SLOW, preexec_fn=nohup)
    process.send_signal(signal.SIGHUP)
    sweeper.finish(process, 0)
