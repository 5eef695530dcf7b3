"""A thread for slow work, so that callbacks return at once and nothing piles up behind a search."""

from __future__ import annotations

import os
import signal
import threading
from functools import partial
from typing import Any, Callable

from krp_localization.nodes.process import surviving_bad_input


class Worker:
    """Runs jobs one at a time, in order. `skipped` counts those that a newer one replaced."""

    def __init__(self) -> None:
        self.skipped = 0
        self._jobs: dict[object, Callable[[], object]] = {}
        self._changed = threading.Condition()
        threading.Thread(target=self._run, daemon=True).start()

    def submit(self, kind: object, job: Callable[..., object], *arguments: object) -> None:
        """Queue `job(*arguments)`, in place of any job of the same `kind` that is still waiting."""
        with self._changed:
            self.skipped += self._jobs.pop(kind, None) is not None
            self._jobs[kind] = partial(job, *arguments)
            self._changed.notify()

    def deferred(self, job: Callable[[Any], object]) -> Callable[[Any], None]:
        """`job` as a function that only submits it."""
        return partial(self.submit, job, job)

    def _run(self) -> None:
        try:
            while True:
                with self._changed:
                    self._changed.wait_for(lambda: self._jobs)
                    job = self._jobs.pop(next(iter(self._jobs)))
                with surviving_bad_input():
                    job()
        finally:
            # A node that lived on without this thread would look healthy and do nothing.
            os.kill(os.getpid(), signal.SIGTERM)
