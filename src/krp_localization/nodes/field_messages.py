"""WiFi fields to and from the services' replies."""

from __future__ import annotations

from typing import Any

import numpy as np

from krp_localization.nodes.conversion import Block
from krp_localization.radio.field import WifiField


def field_values(field: WifiField | None) -> dict[str, Any]:
    """What a FloorField and an RSSIField's reply have in common."""
    if field is None:
        return {"log_likelihood": Block("f"), "origin": Block("d", (0.0, 0.0))}
    return {
        "log_likelihood": Block.of(field.log_likelihood, "f"),
        "width": field.log_likelihood.shape[1],
        "resolution": float(field.resolution),
        "origin": Block.of(field.origin, "d"),
        "outside": float(field.outside),
    }


def wifi_field(message: Any, t: float, unsurveyed: float = -np.inf) -> WifiField:
    """Of a FloorField or an RSSIField's reply."""
    values = np.array(message.log_likelihood, np.float32).reshape(-1, message.width)
    return WifiField(t, values, message.resolution, tuple(message.origin.tolist()), message.outside, unsurveyed)
