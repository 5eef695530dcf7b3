"""The four back ends by name."""

from __future__ import annotations

from typing import Protocol, Sequence

from krp_localization.errors import KrpError
from krp_localization.wifi import iw, iwlist, nmcli, wpa_cli
from krp_localization.wifi.readings import Reading
from krp_localization.wifi.tool import Tool


class Backend(Protocol):
    """What each back end's module offers."""

    def devices(self, tool: Tool) -> list[str]: ...

    def scan(self, tool: Tool, device: str, frequencies: Sequence[int]) -> list[Reading]: ...

    def parse(self, text: str) -> list[Reading]: ...


# Best first: iw and wpa_cli give dBm, flush the cache and take a list of frequencies.
BACKENDS: dict[str, Backend] = {"iw": iw, "wpa_cli": wpa_cli, "nmcli": nmcli, "iwlist": iwlist}


def modes(mode: str) -> list[str]:
    """The back ends that `mode` allows, best first."""
    if mode != "auto" and mode not in BACKENDS:
        raise KrpError(f"mode must be auto or one of {', '.join(BACKENDS)}, not {mode!r}")
    return list(BACKENDS) if mode == "auto" else [mode]
