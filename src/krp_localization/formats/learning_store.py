"""The folder in which a robot keeps what it has learned: its records, earlier states of them, and the model."""

from __future__ import annotations

import fcntl
import filecmp
import os
import shutil
from collections import deque
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO, Callable, Iterable, Iterator

from krp_localization.errors import KrpError
from krp_localization.files.atomic import atomic_path
from krp_localization.formats.learning_log import (
    HEADER,
    LOG,
    check_version,
    is_learning_log,
    read_records,
    read_scan_store,
)
from krp_localization.formats.model import read_model, write_model
from krp_localization.learning.protection import Protection
from krp_localization.learning.records import Kind, LearningRecord
from krp_localization.radio.building_model import Model

MODEL, _STATES, _LOCK = "model.npz", "states", "lock"
_MOST_STATES = 6
_STATE_EVERY_S = 86_400.0  # of the scans' time
_SLACK_LINES = 1000  # the log is tidied when it has doubled, and grown by this much
_MOST_UNSAVED = 5000  # records that wait for room on the disk; after that the whole log is written anew
_RETRY_EVERY = 20  # records


class LearningStore:
    """One process at a time has the `folder`. It must be new, empty or a store, and hold none of the user's `inputs`.

    What it holds becomes an earlier state if it is given a `replacement`, or goes `back_to` the state of that number.
    `fault` says why records are not being saved.
    """

    def __init__(
        self,
        folder: Path | str,
        inputs: Iterable[Path | str] = (),
        replacement: Iterable[LearningRecord] | None = None,
        back_to: int | None = None,
    ) -> None:
        self.folder, self.fault = Path(folder), ""
        self._path = self.folder / LOG
        self._unsaved: deque[bytes] = deque(maxlen=_MOST_UNSAVED)
        self._log: BinaryIO | None = None
        self._size = self._lines = self._tidy_lines = self._since_failure = 0
        self._has_gap = False
        self._state_t: float | None = None
        check_folder(self.folder, inputs)
        self._lock = _locked(self.folder)
        try:
            for draft in [*self.folder.glob(".*.part*"), *self.folder.glob(f"{_STATES}/.*.part*")]:
                draft.unlink()
            if back_to is not None:
                self.go_back(back_to)
            elif replacement is not None:
                self._replace_log(lambda file: _write_log(file, replacement), keep_state=True)
            elif damage := log_damage(self.folder):
                raise KrpError(damage)
            else:
                self._attempt(self._keep_state)
                self._attempt(self._open_log)
        except (KrpError, OSError) as error:
            self.close()
            raise KrpError(_cause(self.folder, error)) from error

    def records(self) -> Iterator[LearningRecord]:
        """Those of earlier runs, in order."""
        return read_records(self._path) if self._path.exists() else iter(())

    def model(self) -> Model | None:
        """The one that was saved last. It is made again from the records, so a damaged one is no loss."""
        return _stored_model(self.folder)

    def append(self, record: LearningRecord) -> None:
        """Put `record` on the disk, or as soon as there is room. One that takes something back goes first."""
        line = record.to_json().encode() + b"\n"
        self._has_gap |= len(self._unsaved) == _MOST_UNSAVED
        self._since_failure += 1
        if record.kind is Kind.WRONG:
            self._attempt(self._drop_model)
            self._unsaved.appendleft(line)
        else:
            self._unsaved.append(line)
        self._attempt(lambda: self._flush(must_sync=record.kind is not Kind.DRIVEN))
        if record.kind is Kind.SCAN and self._state_t is None:
            self._state_t = record.t
        elif record.kind is Kind.SCAN and self._state_t is not None and abs(record.t - self._state_t) > _STATE_EVERY_S:
            self._state_t = record.t
            self._attempt(self._keep_state)

    def tidy(self, records: Callable[[], Iterable[LearningRecord]], is_final: bool = False) -> None:
        """Write the log anew with only these `records`, if it has grown much or lacks some."""
        is_due = self._has_gap or self._lines > 2 * self._tidy_lines + _SLACK_LINES
        if is_final or (is_due and self._since_failure >= _RETRY_EVERY):
            self._attempt(lambda: self._replace_log(lambda file: _write_log(file, records())))

    def save_model(self, model: Model) -> None:
        """Keep `model` for the next start, and for other commands."""
        self._attempt(lambda: write_model(self.folder / MODEL, model))

    def go_back(self, state: int) -> None:
        """Make the numbered earlier state the present one. The present one becomes a state too."""
        states = earlier_states(self.folder)
        if state not in states:
            known = ", ".join(map(str, states)) or "none"
            raise KrpError(f"{self.folder} has no state {state}; it has {known}")
        if not is_learning_log(states[state]):
            raise KrpError(f"the state {state} of {self.folder} is damaged; choose another")
        check_version(states[state])
        try:
            with states[state].open("rb") as earlier:
                self._replace_log(lambda file: shutil.copyfileobj(earlier, file), keep_state=True)
        except OSError as error:
            raise KrpError(_cause(self.folder, error)) from error

    def close(self) -> None:
        """Let another process have the folder."""
        for file in filter(None, (self._log, self._lock)):
            file.close()
        self._log = None

    def _attempt(self, action: Callable[[], None]) -> None:
        try:
            action()
        except (KrpError, OSError) as error:
            self.fault, self._since_failure = f"{_cause(self.folder, error)}; learning goes on in memory", 0

    def _open_log(self) -> None:
        """Go on after the last whole line."""
        if not self._path.exists():
            with atomic_path(self._path) as draft:
                draft.write_bytes(HEADER)
        with self._path.open("rb") as file:
            lengths = [len(line) for line in file if line.endswith(b"\n")]
        self._size, self._lines, self._tidy_lines = sum(lengths), len(lengths), len(lengths) // 2
        self._log = self._path.open("r+b", buffering=0)
        self._log.truncate(self._size)

    def _flush(self, must_sync: bool) -> None:
        if self._log is None:
            self._open_log()
        assert self._log is not None
        try:
            while self._unsaved:
                line, written = self._unsaved[0], 0
                while written < len(line):
                    written += os.pwrite(self._log.fileno(), line[written:], self._size + written)
                self._size, self._lines = self._size + len(self._unsaved.popleft()), self._lines + 1
        except OSError:
            with suppress(OSError):
                self._log.truncate(self._size)
            raise
        finally:
            if must_sync:
                os.fsync(self._log.fileno())
        self.fault = self.fault if self._has_gap else ""

    def _replace_log(self, write: Callable[[BinaryIO], object], keep_state: bool = False) -> None:
        with atomic_path(self._path) as draft:
            with draft.open("wb") as file:
                write(file)
            if keep_state:
                self._keep_state()
                self._drop_model()
        if self._log is not None:
            self._log.close()
        self._log, self._has_gap, self.fault = None, False, ""
        self._unsaved.clear()
        self._open_log()
        self._tidy_lines = self._lines

    def _drop_model(self) -> None:
        (self.folder / MODEL).unlink(missing_ok=True)

    def _keep_state(self) -> None:
        """Copy the log, unless it is empty or copied already. Old states are thinned, so that they reach far back."""
        states = earlier_states(self.folder)
        if not self._path.exists() or self._path.stat().st_size <= len(HEADER):
            return
        if states and filecmp.cmp(self._path, states[max(states)], shallow=False):
            return
        newest = max(states, default=0) + 1
        with atomic_path(self.folder / _STATES / f"{newest}.jsonl") as draft:
            shutil.copy2(self._path, draft)
        numbers = [*states, newest]
        while len(numbers) > _MOST_STATES:
            gaps = {
                n: (after - before) / (newest - before) for before, n, after in zip(numbers, numbers[1:], numbers[2:])
            }
            crowded = min(gaps, key=gaps.__getitem__)
            states[crowded].unlink()
            numbers.remove(crowded)


def check_folder(folder: Path, inputs: Iterable[Path | str] = ()) -> None:
    """Raise if a store cannot be opened in `folder`, or would hold one of the user's `inputs`. Changes nothing."""
    for own in map(Path, inputs):
        if folder.resolve() in own.resolve().parents:
            raise KrpError(f"{own} lies in the folder {folder}, where learning would overwrite it; copy it elsewhere")
    try:
        names = [path.name for path in folder.iterdir()] if folder.exists() else []
    except OSError as error:
        raise KrpError(_cause(folder, error)) from error
    has_files = any(not name.startswith(".") and name not in (_LOCK, "lost+found") for name in names)
    if has_files and not is_store(folder):
        raise KrpError(f"{folder} holds files that learning did not write; give it a new or empty folder")
    if is_learning_log(folder):
        check_version(folder)
    if _LOCK in names:
        _locked(folder).close()


def is_store(folder: Path) -> bool:
    """Whether learning has written `folder`, even if its log has been damaged since."""
    has_own_names = (folder / LOG).is_file() and (folder / _LOCK).is_file()
    return has_own_names or any(map(is_learning_log, [folder / LOG, *earlier_states(folder).values()]))


def log_damage(folder: Path) -> str:
    """Why a store's log cannot be read at all, and what to do. Empty if it can, or if `folder` is no store."""
    if is_learning_log(folder) or not is_store(folder):
        return ""
    intact = [number for number, path in earlier_states(folder).items() if is_learning_log(path)]
    cure = f"run `krp learned {folder} --back-to {intact[-1]}`" if intact else "learn in a new folder"
    return f"{folder / LOG} is missing or empty, or its first line is damaged; {cure}"


def earlier_states(folder: Path) -> dict[int, Path]:
    """The logs of a store's earlier states by their numbers, oldest first."""
    paths = (path for path in (folder / _STATES).glob("*.jsonl") if path.stem.isdecimal())
    return dict(sorted((int(path.stem), path) for path in paths))


def read_protection(folder: Path | str) -> Protection:
    """Where a store stands, as of its saved model. The robot may be using it meanwhile."""
    return Protection.of(read_scan_store(Path(folder)).driven, _stored_model(Path(folder)))


def _write_log(file: BinaryIO, records: Iterable[LearningRecord]) -> None:
    file.write(HEADER)
    file.writelines(record.to_json().encode() + b"\n" for record in records)


def _stored_model(folder: Path) -> Model | None:
    try:
        return read_model(folder / MODEL)
    except KrpError:
        return None


def _locked(folder: Path) -> BinaryIO:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = (folder / _LOCK).open("ab")
    except OSError as error:
        raise KrpError(_cause(folder, error)) from error
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        lock.close()
        raise KrpError(
            f"another process is learning in {folder}; stop it, or give each robot its own folder"
        ) from error
    return lock


def _cause(folder: Path, error: Exception) -> str:
    return f"cannot write in {folder}: {error.strerror or error}" if isinstance(error, OSError) else str(error)
