"""A long search lets nothing pile up, and holds up no tf."""

import threading

import pytest
from support.ros import wait_for

from krp_localization.errors import KrpError
from krp_localization.nodes import process
from krp_localization.nodes.worker import Worker


def test_behind_a_long_job_only_the_newest_of_each_kind_waits():
    worker, done, searching = Worker(), [], threading.Event()
    worker.submit("search", searching.wait)
    for kind, value in [("front", 1), ("wifi", 2), ("front", 3), ("rear", 4), ("front", 5)]:
        worker.submit(kind, done.append, value)
    searching.set()
    wait_for(lambda: 5 in done, "the last job")
    assert (done, worker.skipped) == ([2, 4, 5], 2)


def test_bad_input_does_not_end_the_thread():
    def refuse():
        raise KrpError("a bad map")

    worker, done = Worker(), []
    worker.submit("map", refuse)
    worker.submit("scan", done.append, 1)
    assert wait_for(lambda: done, "the job after the failure") == [1]


def test_a_closed_topic_is_a_fault_only_until_shutdown_begins(monkeypatch):
    @process.surviving_bad_input()
    def publish():
        raise RuntimeError("publish() to a closed topic")

    with pytest.raises(RuntimeError):
        publish()
    monkeypatch.setattr(process.stopping, "is_set", lambda: True)
    publish()
