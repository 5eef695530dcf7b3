"""The engine's parameters."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields

from krp_localization.errors import KrpError
from krp_localization.events import FEWEST_BEAMS


@dataclass(frozen=True)
class EngineSettings:
    """One default serves every site. Costs are natural logarithms of probability ratios."""

    beams: int = 56  # used of each scan
    hypotheses: int = 60  # carried at most
    position_noise: float = 0.05  # m of odometry error after 1 m
    heading_noise: float = 0.08  # rad of odometry error after 1 m or 1 rad
    clutter_cost: float = 11.0  # scales all evidence of the laser
    through_cost: float = 7.0  # of mapped wall that beams went through, against surface that the map lacks
    view_length: float = 2.0  # m; the local map covers four times this
    wifi_length: float = 2.0  # m driven until a WiFi scan is wholly new evidence
    kidnap_cost: float = 10.0  # of a kidnapping that leaves the laser's view unchanged
    confidence: float = 0.99  # probability that a pose needs to become `localized`
    carry_delay: float = 2.0  # s after a carry has ended, before the robot can be `localized`

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if not (0 < value < math.inf or (field.name == "carry_delay" and value == 0)):
                raise KrpError(f"the setting {field.name} must be a positive number, not {value}")
        if self.beams < FEWEST_BEAMS:
            raise KrpError(f"the setting beams must be at least {FEWEST_BEAMS}, not {self.beams}")
        if not 0.5 < self.confidence < 1:
            raise KrpError(f"the setting confidence must lie between 0.5 and 1, not {self.confidence}")
