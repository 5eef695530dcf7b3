"""The particle filter's settings, under amcl's names wherever amcl has one."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields

from krp_localization.errors import KrpError

MAX_PARTICLES = 100_000
ODOMETRY_MODELS = ("diff", "omni", "diff-corrected", "omni-corrected")
LASER_MODELS = ("likelihood_field", "likelihood_field_prob", "beam", "map_correlation")

_OFF_WHEN_NEGATIVE = ("laser_min_range", "laser_max_range")
_POSITIVE = (
    "min_particles",
    "kld_err",
    "resample_interval",
    "laser_max_beams",
    "laser_independent_beams",
    "laser_z_hit",
    "laser_sigma_hit",
    "laser_lambda_short",
    "sonar_sigma",
    "landmark_sigma_range",
    "landmark_sigma_bearing",
)


@dataclass(frozen=True)
class MclSettings:
    """Checked when made. KLD sampling is off when `min_particles` equals `max_particles`."""

    min_particles: int = 500  # the fewest that KLD sampling keeps
    max_particles: int = 5000  # the most that it keeps
    kld_err: float = 0.01  # nats between the particles and the belief they stand for
    kld_z: float = 0.99  # standard normal quantile of the confidence in that bound
    update_min_d: float = 0.1  # m driven between updates
    update_min_a: float = 0.1  # rad turned between updates
    resample_interval: int = 1  # updates between resamplings
    recovery_alpha_slow: float = 0.0  # per update; with the next, both above 0 give augmented MCL
    recovery_alpha_fast: float = 0.0  # per update

    odom_model_type: str = "omni"  # suits any drive; the alphas scale variances, as in amcl's "-corrected" models
    odom_alpha1: float = 0.05  # rad² per rad² turned
    odom_alpha2: float = 0.05  # rad² per m² driven
    odom_alpha3: float = 0.02  # m² per m² driven
    odom_alpha4: float = 0.01  # m² per rad² turned
    odom_alpha5: float = 0.02  # m² sideways per m² driven; omnidirectional only

    laser_model_type: str = "likelihood_field"  # or likelihood_field_prob, beam or map_correlation
    laser_max_beams: int = 60  # used of each scan
    laser_independent_beams: float = 8.0  # a scan counts as this many: neighbouring beams err together
    laser_min_range: float = -1.0  # m; negative takes the scan's own
    laser_max_range: float = -1.0  # m; negative takes the scan's own
    laser_sigma_hit: float = 0.1  # m of noise in a return from a wall
    laser_z_hit: float = 0.7  # weight of returns from walls
    laser_z_rand: float = 0.3  # weight of random returns
    laser_z_short: float = 0.1  # weight of early returns; beam model only, like the next two
    laser_z_max: float = 0.05  # weight of missing returns
    laser_lambda_short: float = 0.1  # 1/m, the decay of early returns

    sonar_sigma: float = 0.1  # m of noise in a sonar's range
    landmark_sigma_range: float = 0.2  # m of noise in a landmark's range
    landmark_sigma_bearing: float = 0.1  # rad of noise in its bearing

    def __post_init__(self) -> None:
        for name, known in (("odom_model_type", ODOMETRY_MODELS), ("laser_model_type", LASER_MODELS)):
            if getattr(self, name) not in known:
                raise KrpError(f"{name} must be one of {', '.join(known)}, not {getattr(self, name)!r}")
        for field in fields(self):
            if not isinstance(field.default, str):
                _check_number(field.name, getattr(self, field.name), whole=isinstance(field.default, int))
        if not self.min_particles <= self.max_particles <= MAX_PARTICLES:
            raise KrpError(
                f"max_particles must lie between min_particles ({self.min_particles}) and {MAX_PARTICLES}, "
                f"not at {self.max_particles}"
            )
        if not self.recovery_alpha_slow <= self.recovery_alpha_fast <= 1:
            raise KrpError(
                f"recovery_alpha_fast must lie between recovery_alpha_slow ({self.recovery_alpha_slow}) and 1, "
                f"not at {self.recovery_alpha_fast}"
            )


def _check_number(name: str, value: object, whole: bool) -> None:
    if not isinstance(value, (int, float)) or not math.isfinite(value) or (whole and not isinstance(value, int)):
        raise KrpError(f"{name} must be a {'whole' if whole else 'finite'} number, not {value!r}")
    if name in _POSITIVE and value <= 0:
        raise KrpError(f"{name} must be above 0, not {value}")
    if name not in _OFF_WHEN_NEGATIVE and value < 0:
        raise KrpError(f"{name} must be 0 or more, not {value}")
