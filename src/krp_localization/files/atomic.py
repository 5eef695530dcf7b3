"""Writing a file so that it is either whole or untouched."""

from __future__ import annotations

import os
import uuid
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Iterator

from krp_localization.errors import KrpError


@contextmanager
def atomic_path(destination: Path | str) -> Iterator[Path]:
    """An unused path beside `destination`, with the same suffix, that replaces it when the block succeeds."""
    destination = Path(destination)
    draft = destination.with_name(f".{uuid.uuid4().hex[:12]}.part{destination.suffix}")
    try:
        destination.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        with draft.open("rb") as written:
            os.fsync(written.fileno())
        draft.replace(destination)
    except OSError as error:
        raise KrpError(f"cannot write {destination}: {error.strerror or error}") from error
    finally:
        with suppress(OSError):
            draft.unlink()
