"""The state of a particle filter's pose, from how the cloud lies and how the readings agree with it."""

from __future__ import annotations

import math

from krp_localization.filters.cloud import Cluster
from krp_localization.filters.sensors.model import Agreement
from krp_localization.status import Cause, Status

_LEAST_SHARE = 0.9
_WIDEST_M = 0.5
_WIDEST_RAD = 0.3
_CONTRADICTED, _CLEARED, _CONFIRMED = 0.5, 0.75, 0.9  # agreement
_MEMORY_RANGES = 10  # a sonar's one range says little, so its agreement is averaged over about this many
_MOST_PER_READING = 0.3  # nor should one scan of a passer-by raise an alarm
_PROBATION_M = 5.0
_JUMP_M = 1.0


def spread_doubt(cluster: Cluster, widest: float = _WIDEST_M) -> str:
    """Why a cloud whose best cluster is `cluster` does not name one pose to `widest` metres; empty if it does."""
    if cluster.share < _LEAST_SHARE:
        return f"the best cluster holds only {cluster.share:.0%} of the weight"
    radius = math.sqrt(cluster.covariance[0, 0] + cluster.covariance[1, 1])
    if radius > widest:
        return f"the particles are spread over {radius:.1f} m"
    if cluster.covariance[2, 2] > _WIDEST_RAD**2:
        return "the particles do not agree on a heading"
    return ""


class CloudJudge:
    """A cloud may collapse on a wrong place that looks right, so a pose it found must hold for a stretch of driving.

    `given` says that the pose came from outside, and needs no such probation.
    """

    def __init__(self, given: bool = False) -> None:
        self._agreement = math.nan
        self._lost = False
        self._probation = 0.0 if given else _PROBATION_M

    def state(self, cluster: Cluster, agreement: Agreement, driven: float, jumped: float) -> Status:
        """The status after the wheels have `driven` and the pose has besides `jumped` so many metres."""
        if agreement.ranges:
            pull = min(agreement.ranges / _MEMORY_RANGES, _MOST_PER_READING)
            previous = _CONFIRMED if math.isnan(self._agreement) else self._agreement
            self._agreement = previous + pull * (agreement.share - previous)
            self._lost = self._agreement < (_CLEARED if self._lost else _CONTRADICTED)
        doubt = spread_doubt(cluster)
        if doubt or self._lost or jumped > _JUMP_M:
            self._probation = _PROBATION_M
        elif agreement.ranges and self._agreement >= _CONFIRMED:
            self._probation -= driven
        if self._lost:
            return Cause.READINGS_DISAGREE.status(
                f"only {self._agreement:.0%} of the readings agree with the map at this pose"
            )
        if doubt:
            return Cause.PARTICLES_SPREAD.status(doubt)
        if self._probation > 0:
            return Cause.CONFIRMING.status(f"the pose must hold for another {self._probation:.1f} m")
        return Cause.CONFIRMED.status("")
