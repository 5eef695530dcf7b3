"""Running jobs on several cores, so that a job that fails, or takes its process with it, loses no other."""

from __future__ import annotations

import multiprocessing
import os
import signal
import warnings
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection, wait
from typing import Any, Callable, Iterator, Sequence

from krp_localization.errors import KrpError, KrpWarning

THREAD_SETTINGS = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS")


@dataclass(frozen=True)
class Outcome:
    """A job's `value`, or else the `error` in one line, and the warnings that it gave."""

    value: Any = None
    error: str = ""
    warnings: tuple[str, ...] = ()


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_jobs(function: Callable[[Any], Any], jobs: Sequence[Any], workers: int) -> Iterator[tuple[int, Outcome]]:
    """Each job's number and the outcome of `function(job)`, as they finish.

    The standard pools will not do: when one of their processes dies, they fail every job or wait for ever.
    """
    for setting in THREAD_SETTINGS:
        os.environ.setdefault(setting, "1")  # inherited by the workers, which already fill the cores
    waiting = list(enumerate(jobs))[::-1]
    idle: list[_Worker] = []
    busy: dict[Any, tuple[int, _Worker]] = {}
    try:
        while waiting or busy:
            while waiting and len(busy) < workers:
                worker = idle.pop() if idle else _Worker(function)
                number, job = waiting.pop()
                busy[worker.pipe] = number, worker
                with suppress(OSError):  # a worker that died while idle is noticed below
                    worker.pipe.send(job)
            for pipe in wait(list(busy)):
                number, worker = busy.pop(pipe)
                try:
                    outcome = worker.pipe.recv()
                    idle.append(worker)
                except (EOFError, OSError):
                    worker.process.join()
                    outcome = Outcome(error=f"its process ended with code {worker.process.exitcode}; out of memory?")
                yield number, outcome
    finally:
        for worker in (*idle, *(worker for _, worker in busy.values())):
            worker.process.terminate()
            worker.process.join()


class _Worker:
    def __init__(self, function: Callable[[Any], Any]) -> None:
        context = multiprocessing.get_context("spawn")  # a fork would inherit the progress bar's thread and its locks
        self.pipe, far_end = context.Pipe()
        self.process = context.Process(target=_serve, args=(function, far_end), daemon=True)
        self.process.start()
        far_end.close()


def _serve(function: Callable[[Any], Any], pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent, which saves what has finished
    with suppress(EOFError, BrokenPipeError):  # the parent is gone
        while True:
            pipe.send(_attempt(function, pipe.recv()))


def _attempt(function: Callable[[Any], Any], job: Any) -> Outcome:
    value, error = None, ""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", KrpWarning)
        try:
            value = function(job)
        except Exception as failure:
            error = str(failure) if isinstance(failure, KrpError) else f"{type(failure).__name__}: {failure}"
    texts = dict.fromkeys(str(warning.message) for warning in caught if warning.category is KrpWarning)
    return Outcome(value, " ".join(error.splitlines()), tuple(texts))
