"""The part of `krp replay` that `--learn` adds."""

from __future__ import annotations

import shutil
import warnings
from pathlib import Path
from typing import Any, Iterable

import typer

from krp_localization.errors import KrpError, KrpWarning
from krp_localization.files.atomic import atomic_path
from krp_localization.files.inputs import refuse_overwriting
from krp_localization.formats.learning_store import MODEL, LearningStore
from krp_localization.formats.model import write_model
from krp_localization.learning.learner import Learner
from krp_localization.radio.building_model import BuildingModel, Model


def start_learning(output: Path, method: str, base: Model | None, others: Iterable[Path]) -> Learner:
    """A learner for the model `output`, with a store beside it. `others` are the command's other files."""
    if method != "fused":
        raise KrpError(f"the method {method} cannot tell which poses are fit to learn from; --learn is for fused")
    others = list(others)
    refuse_overwriting([output], others)
    if output.is_dir() or any(output.resolve() == other.resolve() for other in others):
        raise KrpError(f"--learn needs the name of a new model, such as learned.npz, and {output} is taken")
    return Learner(base, LearningStore(_folder_of(output), others, afresh=True))


def finish_learning(output: Path, learner: Learner, localizer: Any) -> None:
    """Write the model, and say what came of the drive."""
    localizer.selector.finish()
    learner.close()
    if learner.fault:
        warnings.warn(learner.fault, KrpWarning, stacklevel=2)
    if not learner.scans:
        outcome = f"{output} is not written" if learner.model is None else f"{output} is the model as it was"
        text = f"nothing was learned, so {outcome} (at the end: {localizer.selector.status}); try --initial-pose"
        warnings.warn(text, KrpWarning, stacklevel=2)
    if learner.model is not None:
        if learner.fault:
            write_model(output, learner.model)
        else:  # packing a large model takes seconds
            with atomic_path(output) as draft:
                shutil.copyfile(_folder_of(output) / MODEL, draft)
        text = f"{len(BuildingModel.of(learner.model).addresses)} access points, {learner.scans} scans kept"
        typer.echo(f"krp: wrote {output}: {text} in {_folder_of(output)}; {learner.protection.summary}", err=True)


def _folder_of(model: Path) -> Path:
    return model.with_name(f"{model.stem}.learned")
