"""The state of the engine's own pose, and the reason for it in words."""

from __future__ import annotations

import math

import numpy as np

from krp_localization.geometry import Array
from krp_localization.recovery.belief import Belief
from krp_localization.recovery.fit_checks import StartCheck, fits_no_better_than_off_map, fits_too_poorly, is_beaten
from krp_localization.recovery.hypotheses import SAME_PLACE, is_near, is_vague
from krp_localization.recovery.wifi_evidence import CONTRADICTION, PLAUSIBLE
from krp_localization.status import Cause, State, Status

_CONFIRM_S = 0.7  # that a pose must lead, without a break, before it is trusted
_LASER_EXPIRY_S = 2.0  # for which a scan counts as recent
_WIFI_EXPIRY_S = 10.0
# Log odds:
_SWITCH_MARGIN = 0.5
_TRUSTED_SWITCH_MARGIN = 2.5
_STILL_TRUSTED = 0.85  # probability


class Trust:
    """Turns the belief into a state. `localized` is earned, and it expires.

    A start pose that `is_trusted` begins as `localized`. One that merely `is_given` may be a localizer's default, and
    its prior alone does not confirm it. `broken_at` is the time at which laser or WiFi last gave a sign of a
    kidnapping. `floor_doubt` says why the floor is uncertain, if it is. `setup_fault` overrides all else.
    """

    def __init__(self, confidence: float, is_trusted: bool = False, is_given: bool = False) -> None:
        self.state = State.LOCALIZED if is_trusted else State.LOST
        self.probabilities = np.empty(0)
        self.broken_at = -math.inf
        self.floor_doubt: Cause | None = None
        self.setup_fault: Status | None = None
        self.is_carried = False
        self._cause = Cause.STARTING
        self._confidence = confidence
        self._supported_at = -math.inf
        self._disputed_at = -math.inf
        self._leads_since = math.inf
        self._sign = ""
        self._contradiction = ""
        self._laser_agrees = False
        self._wifi_agrees = False
        self._wifi_at = -math.inf
        self._wifi_doubt = 0.0
        self._certainty = 0.0  # the probability of the leader's place
        self._is_vague = False
        self._wifi_has_agreed = False
        self._only_floor_is_open = False
        self._start_check = StartCheck() if is_given and not is_trusted else None
        self._doubt: Cause | None = None  # why the leader is not trusted, however probable it is
        self._was_trusted = False  # the present leader, at some time

    @property
    def checks_start(self) -> bool:
        """Whether the start pose is still on probation."""
        return self._start_check is not None

    def switch_margin(self, t: float, belief: Belief) -> float:
        """The log odds by which another pose must beat the leader to replace it."""
        # For a moment after a break, scans that fit no place may be outliers, as when the robot jolts.
        may_be_outlier = self._was_trusted and t - self.broken_at < _CONFIRM_S
        allowed = 0 if may_be_outlier else math.log(self._confidence / (1 - self._confidence))
        if belief.off_map_log_weight - belief.best > allowed:
            return 1e6  # no pose is worth moving to
        return _TRUSTED_SWITCH_MARGIN if self._was_trusted else _SWITCH_MARGIN

    def support(self, t: float) -> None:
        """The scan at `t` showed surfaces that stand still."""
        self._supported_at = t

    def is_blind(self, t: float) -> bool:
        """Whether the laser's last support has expired at `t`."""
        return t - self._supported_at > _LASER_EXPIRY_S

    def note_break(self, t: float, is_sure: bool) -> None:
        """The laser's view changed at `t` in a way that no motion explains."""
        self.broken_at = t
        self._sign = "the laser's view changed while the wheels did not account for it"
        if is_sure:
            self._withdraw(t)

    def note_ride(self, t: float, sign: str) -> None:
        """The robot may have changed its floor at `t`, of which this was the `sign`."""
        self.broken_at = t
        self._sign = sign

    def wifi_breaks(self, t: float, against: float) -> bool:
        """Whether WiFi, which had agreed with the leader, has turned against it. Call once for each scan.

        `against` is how much better an unknown place fits the scan at `t` than the leader does.
        """
        self._wifi_doubt = max(self._wifi_doubt / 2 + against, 0.0)
        is_break = self._wifi_has_agreed and self._wifi_doubt > CONTRADICTION
        if is_break:
            self.broken_at = t
            self._disputed_at = t
            self._wifi_has_agreed = False
            self._sign = "WiFi turned against the pose"
            self._withdraw(t)
        elif against < 0:
            self._wifi_has_agreed = True
            self._wifi_doubt = 0.0
        if not is_break and against < CONTRADICTION / 2:
            self._disputed_at = -math.inf
        return is_break

    def _withdraw(self, t: float) -> None:
        self._leads_since = t
        if self.state is State.LOCALIZED:
            self.state = State.RECOVERING

    def weigh(self, t: float, belief: Belief, former_leader: Array, laser_fit: float) -> None:
        """Take a belief that has changed. `former_leader` is the pose that led before it was ranked anew."""
        hypotheses = belief.hypotheses
        wifi = belief.wifi.latest
        self.probabilities = belief.probabilities()
        self._leads_since = min(self._leads_since, t)
        self._certainty = belief.probability_at(hypotheses.poses[0]) if len(hypotheses) > 1 else self.probabilities[0]
        is_open = len(belief.floor_chances()) > 1 and self._certainty < self._confidence
        self._only_floor_is_open = is_open and belief.probability_on_any_floor() > self._confidence
        self._is_vague = is_vague(hypotheses.covariances[0])
        self._laser_agrees = laser_fit >= 0.5
        self._wifi_at = -math.inf if wifi is None else wifi.field.t
        if wifi is not None:
            at_leader = wifi.at(hypotheses.poses[:1], belief.odom)[0]
            self._wifi_agrees = at_leader > max(wifi.peak - PLAUSIBLE, wifi.field.outside)
        if not is_near(hypotheses.poses[0], former_leader, *SAME_PLACE):
            self._withdraw(t)
            self._disputed_at = -math.inf
            if self._was_trusted and belief.probability_at(former_leader) < 1 - self._confidence:
                sign = f"{self._sign}, and " if t - self.broken_at < _WIFI_EXPIRY_S else ""
                self._contradiction = f"{sign}another place fits the latest scans far better"
            self._was_trusted = False
            if self.broken_at > -math.inf:  # the robot was moved, so its start does not matter any more
                self._start_check = None
            elif self._start_check is not None:
                self._start_check.note_new_leader()
        self._doubt = self._doubt_of_leader(t, belief, laser_fit)

    def _doubt_of_leader(self, t: float, belief: Belief, laser_fit: float) -> Cause | None:
        has_wifi_support = self._wifi_agrees and t - self._wifi_at < _WIFI_EXPIRY_S
        if self._start_check is not None:
            doubt = self._start_check.doubt(belief, laser_fit, has_wifi_support)
            if doubt is None and belief.led > belief.local_map.length / 2:
                self._start_check = None
            return doubt
        is_localized = self.state is State.LOCALIZED
        if is_beaten(belief, is_localized):
            return Cause.AMBIGUOUS
        if fits_no_better_than_off_map(belief):
            return Cause.POOR_FIT
        if not (self._was_trusted or is_localized or has_wifi_support) and fits_too_poorly(belief):
            return Cause.POOR_FIT
        return None

    def is_about_to_confirm(self, t: float) -> bool:
        """Whether `judge` would now raise the state to `localized`."""
        return self.state is not State.LOCALIZED and self._judge(t).state is State.LOCALIZED

    def judge(self, t: float) -> Status:
        """The state at time `t`, and why."""
        status = self._judge(t)
        self.state = status.state
        self._cause = status.cause
        self._contradiction = ""
        self._was_trusted |= self.state is State.LOCALIZED
        return status

    def _judge(self, t: float) -> Status:
        off_map = 1 - self.probabilities.sum()
        if self.setup_fault:
            return self.setup_fault
        if self.is_carried:
            return Cause.CARRIED.status()
        if self._contradiction:
            return Cause.CONTRADICTED.status(self._contradiction)
        if self.is_blind(t):
            return Cause.LASER_BLIND.status()
        if self.floor_doubt:
            return self.floor_doubt.status()
        if self._is_off_map(t, off_map):
            return Cause.OFF_MAP.status()
        if self._is_vague:
            return Cause.VAGUE.status()
        if t - self._disputed_at < _WIFI_EXPIRY_S:
            return Cause.WIFI_DISAGREES.status()
        if self._doubt:
            return self._doubt.status()
        if self.state is State.LOCALIZED and self._certainty > _STILL_TRUSTED:
            return Cause.CONFIRMED.status(self._reason(t))
        if self._certainty > self._confidence:
            if t - self._leads_since > _CONFIRM_S:
                return Cause.CONFIRMED.status(self._reason(t))
            return Cause.CONFIRMING.status()
        if self._only_floor_is_open:
            return Cause.FLOOR_AMBIGUOUS.status()
        if off_map > (1 - self._certainty) / 2:
            return Cause.POOR_FIT.status()
        return Cause.AMBIGUOUS.status()

    def _is_off_map(self, t: float, off_map: float) -> bool:
        if self._cause is Cause.OFF_MAP:
            return off_map > 0.5
        return off_map > self._confidence and t - self.broken_at > _CONFIRM_S

    def _reason(self, t: float) -> str:
        laser = (
            "the laser fits" if self._laser_agrees else "the pose has held, though most of the view is not on the map"
        )
        if t - self._wifi_at > _WIFI_EXPIRY_S:
            return f"{laser} (laser only, no recent WiFi scan)"
        if not self._wifi_agrees:
            return f"{laser}; the latest WiFi scan does not confirm it"
        return "laser and WiFi agree" if self._laser_agrees else f"{laser}; WiFi agrees"
