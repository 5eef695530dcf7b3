import multiprocessing

from support.jobs import misbehave

from krp_localization.evaluation.workers import Outcome, run_jobs


def test_a_job_that_fails_or_kills_its_process_loses_no_other():
    outcomes = dict(run_jobs(misbehave, ["a", "die", "refuse", "crash", "warn", "b"], workers=2))
    assert [outcomes[number] for number in range(6)] == [
        Outcome("A"),
        Outcome(error="its process ended with code 9; out of memory?"),
        Outcome(error="no such thing"),
        Outcome(error="ValueError: two lines"),
        Outcome("WARN", warnings=("suspect",)),
        Outcome("B"),
    ]


def test_leaves_no_process_behind_when_interrupted():
    before = set(multiprocessing.active_children())
    outcomes = run_jobs(misbehave, ["a", "hang", "b"], workers=2)
    assert next(outcomes) == (0, Outcome("A"))
    outcomes.close()
    assert set(multiprocessing.active_children()) == before
