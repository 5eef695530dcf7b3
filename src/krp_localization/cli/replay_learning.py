"""The part of `krp replay` that `--learn` adds."""

from __future__ import annotations

import shutil
import warnings
from contextlib import closing
from pathlib import Path
from typing import Any, Callable, Iterable, Iterator

import typer

from krp_localization.errors import KrpError, KrpWarning
from krp_localization.files.atomic import atomic_path
from krp_localization.files.inputs import refuse_overwriting
from krp_localization.formats.learning_store import MODEL, LearningStore, check_folder
from krp_localization.formats.model import write_model
from krp_localization.learning.learner import Learner
from krp_localization.learning.records import LearningRecord
from krp_localization.radio.building_model import BuildingModel, Model


class ReplayLearning:
    """A `learner` for the model `output`. `others` are the command's other files.

    A bag can turn out to be bad at its last message, so nothing is written until `finish`.
    """

    def __init__(self, output: Path, method: str, base: Model | None, others: Iterable[Path]) -> None:
        if method != "fused":
            raise KrpError(f"the method {method} cannot tell which poses are fit to learn from; --learn is for fused")
        others = list(others)
        refuse_overwriting([output], others)
        if output.is_dir() or any(output.resolve() == other.resolve() for other in others):
            raise KrpError(f"--learn needs the name of a new model, such as learned.npz, and {output} is taken")
        self._output = output
        self._folder = output.with_name(f"{output.stem}.learned")
        check_folder(self._folder, others)
        self._draft = _StoreInMemory()
        self.learner = Learner(base, self._draft)

    def finish(self, localizer: Any) -> None:
        """Write the model and the folder beside it, and say what came of the drive."""
        learner = self.learner
        localizer.finish()
        learner.close()
        if learner.fault:
            warnings.warn(learner.fault, KrpWarning, stacklevel=2)
        if not learner.scans:
            outcome = "is not written" if learner.model is None else "is the model as it was"
            text = f"nothing was learned, so {self._output} {outcome} (at the end: {localizer.runtime.learning.status})"
            warnings.warn(f"{text}; try --initial-pose", KrpWarning, stacklevel=2)
        if learner.model is not None:
            self._write(learner.model)
            text = f"{len(BuildingModel.of(learner.model).addresses)} access points, {learner.scans} scans kept"
            typer.echo(f"krp: wrote {self._output}: {text} in {self._folder}; {learner.protection.summary}", err=True)

    def _write(self, model: Model) -> None:
        write_model(self._output, model)
        store = LearningStore(self._folder, replacement=self._draft.records())
        with closing(store), atomic_path(self._folder / MODEL) as draft:
            shutil.copyfile(self._output, draft)  # packing a large model again takes seconds


class _StoreInMemory:
    """A `Store` that keeps only the records that are left at the end."""

    fault = ""

    def __init__(self) -> None:
        self._records: list[LearningRecord] = []

    def records(self) -> Iterator[LearningRecord]:
        return iter(self._records)

    def model(self) -> None:
        return None

    def append(self, record: LearningRecord) -> None:
        pass

    def tidy(self, records: Callable[[], Iterable[LearningRecord]], is_final: bool = False) -> None:
        if is_final:
            self._records = list(records())

    def save_model(self, model: Model) -> None:
        pass

    def close(self) -> None:
        pass
