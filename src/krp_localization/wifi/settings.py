"""What a user can choose about scanning."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass

from krp_localization.errors import KrpError


@dataclass(frozen=True)
class ScanSettings:
    """How to scan. An empty `device` and the mode "auto" take the first that works."""

    device: str = ""
    mode: str = "auto"
    frequencies: tuple[int, ...] = ()  # MHz; none means every channel
    max_age: float = 10.0  # s
    timeout: float = 15.0  # s a call; after that long nmcli would print its old list
    sudo: bool = False

    def __post_init__(self) -> None:
        if not re.fullmatch(r"([^\s/\0-][^\s/\0]*)?", self.device):
            raise KrpError(f"{self.device!r} is not the name of a network device; 'ip link' lists them")
        if not self.max_age >= 0:
            raise KrpError(f"the maximum age must be 0 s or more, not {self.max_age}")
        if not 0 < self.timeout < math.inf:
            raise KrpError(f"the time-out must be a positive number of seconds, not {self.timeout}")


def parse_frequencies(value: object) -> tuple[int, ...]:
    """Whole MHz from a number, a list, or text separated by commas or spaces."""
    words = re.findall(r"[^\s,\[\]'\"]+", str(value))
    for word in words:
        if not re.fullmatch(r"[2-7]\d{3}(\.0*)?", word):
            raise KrpError(f"freq lists WiFi channels in MHz, such as 2412,2437,2462; {word!r} is not one")
    return tuple(int(float(word)) for word in words)
