"""Reading a scan that a tool printed into a file."""

from __future__ import annotations

import codecs
import warnings
from pathlib import Path

from krp_localization.errors import KrpError, KrpWarning
from krp_localization.wifi.backends import BACKENDS, modes
from krp_localization.wifi.readings import Reading, fresh
from krp_localization.wifi.settings import ScanSettings

MAX_BYTES = 16 << 20  # about 5,000 access points in the words of iw


def read_capture(path: Path, settings: ScanSettings) -> list[Reading]:
    """The fresh readings in a file. With the mode "auto", its content says which tool wrote it."""
    # nmcli comes last: its terse output has no mark of its own, so an SSID elsewhere could pass for it.
    candidates = sorted(modes(settings.mode), key=lambda mode: mode == "nmcli")
    text = _read_text(path)
    for mode in candidates:
        try:
            readings = BACKENDS[mode].parse(text)
        except KrpError as error:
            raise KrpError(f"{path}: {error}") from error
        if any("x" in reading.address for reading in readings):
            warnings.warn(f"{path} has masked addresses, which match no survey", KrpWarning, stacklevel=2)
        if readings:
            return fresh(readings, settings.max_age, str(path))
    raise KrpError(f"{path} lists no access point as {' or '.join(candidates)} would; it begins {text.strip()[:60]!r}")


def _read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise KrpError(f"cannot read {path}: {error.strerror}") from error
    if len(data) > MAX_BYTES:
        raise KrpError(f"{path} is over {MAX_BYTES >> 20} MB, too large for one WiFi scan")
    is_utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return data.decode("utf-16" if is_utf16 else "utf-8-sig", errors="replace").replace("\r\n", "\n")
