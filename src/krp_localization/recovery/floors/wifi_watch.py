"""Detecting from WiFi a change of floor, which the laser cannot see."""

from __future__ import annotations

import math

import numpy as np

from krp_localization.geometry import Array
from krp_localization.recovery.belief import Belief
from krp_localization.recovery.floors.field import LayoutField
from krp_localization.recovery.floors.layout import FloorLayout
from krp_localization.recovery.wifi_evidence import Novelty

# Log odds:
_HAZARD = -6.0  # of having come to one particular other floor since the scan before
AFTER_A_BREAK = -3.0  # of being on a floor that was never surveyed
AFTER_A_RIDE = -1.0  # likewise
_WORTH_A_LOOK = -2.0
_MOST_FROM_A_SCAN = 7.0  # so that no single scan changes the floor, however loud another is across an atrium
_USUAL_LEAD = 3.0  # of the true floor
_SURVEYED_AGAIN = -2.0
_SUREST = 8.0
_MOST_FROM_A_FIT = 4.0
_FIT_GAIN = 2.0  # the test of fit is cautious: a lead of 1 is about twice that in evidence
_SURE_OF_PLACE = 0.99
_SETTLED_S = 60.0  # a robot that has stood for much longer is hardly in a lift


class FloorWatch:
    """Keeps the log odds that the robot is on each other floor, and last on one that was never surveyed.

    It is a cumulative sum of log likelihood ratios, as in change detection. These alternatives cost no laser matching.
    One joins the belief only when WiFi has made it worth a look.

    The radio map's error is tied to the place, so a floor that always fits one spot better proves little. There are
    two ways to gain: by leading over new ground, and by a lead that is new at this spot. Each has a row of odds.
    """

    def __init__(self, layout: FloorLayout, wifi_length: float) -> None:
        self.is_off_survey = False
        self._layout = layout
        self._novelty = Novelty(wifi_length)
        self._odds = np.full((2, len(layout) + 1), -math.inf)
        self._familiar = np.full(len(layout) + 1, -_USUAL_LEAD)  # each alternative's usual lead at this spot
        self._is_overruled = False
        self._floor = -1
        self.unsettle(AFTER_A_BREAK)

    def unsettle(self, odds: float) -> None:
        """The robot may have been moved, with these log `odds` to a floor that was never surveyed, or back from it."""
        self._odds[:, -1] = np.clip(self._odds[:, -1], odds, 1.0)
        self._novelty.start_over()

    def overrule(self) -> None:
        """Someone is sure of the floor, so WiFi that has been contradicting it is ignored until it agrees again."""
        self._is_overruled |= self.is_off_survey
        self._odds[:] = -math.inf
        self.is_off_survey = False

    def on_wifi(
        self, field: LayoutField, at_leader: Array, odom: Array, belief: Belief, stood_s: float
    ) -> Array | None:
        """Take a scan from the corrected odometry `odom`, with its values `at_leader` (floors,), before `belief` does.

        If that underrates a floor, the answer has the chance (floors,) of a ride to each, before this scan is weighed.
        """
        leader = belief.leader_at(odom)
        chances = belief.floor_chances()
        own = int(self._layout.floors_at(leader))
        leads = self._leads(field, at_leader, leader, chances, belief.probability_on_any_floor() > _SURE_OF_PLACE)
        if own != self._floor and not self.is_off_survey:  # a surveyed floor has explained what did not fit
            self._odds[:, -1] = np.minimum(self._odds[:, -1], AFTER_A_RIDE)
        self._floor = own
        self._add(leads, odom, stood_s)
        self._odds[:, own] = -math.inf
        self._is_overruled &= leads[-1] > _SURVEYED_AGAIN
        if self._is_overruled or not field.is_surveyed[own]:
            self._odds[:, -1] = -math.inf
        odds = self._odds.max(axis=0)
        if self.is_off_survey != (odds[-1] > (_SURVEYED_AGAIN if self.is_off_survey else 0)):
            self.is_off_survey = not self.is_off_survey
            self._familiar[-1] = -_USUAL_LEAD

        before = odds[:-1] - leads[:-1]
        is_underrated = np.exp(np.minimum(before, 0)) * chances[own] > chances
        if not (is_underrated & (odds[:-1] > _WORTH_A_LOOK)).any():
            return None
        self._odds[:, :-1] = -math.inf
        return np.exp(before - np.logaddexp.reduce(before, initial=0.0))

    def _add(self, leads: Array, odom: Array, stood_s: float) -> None:
        novelty = self._novelty.of_next(odom, is_parked=stood_s >= _SETTLED_S)
        evidence = np.array([novelty * leads, leads - (1 - novelty) * np.maximum(self._familiar + _USUAL_LEAD, 0)])
        if self.is_off_survey:  # the way back is open to a robot that stands in a lift, too
            evidence[:, -1] = leads[-1]
        self._familiar += max(novelty, 0.1) * (np.clip(leads, -2 * _USUAL_LEAD, _MOST_FROM_A_SCAN) - self._familiar)
        hazards = _HAZARD + np.log([[max(novelty, 1e-300)], [1 / (1 + (stood_s / _SETTLED_S) ** 2)]])
        self._odds = np.minimum(np.logaddexp(self._odds, hazards) + np.minimum(evidence, _MOST_FROM_A_SCAN), _SUREST)

    def _leads(self, field: LayoutField, at_leader: Array, leader: Array, chances: Array, is_sure: bool) -> Array:
        """By how much (floors + 1,) the scan favours each alternative over the leader."""
        pose = self._layout.on_own_maps(leader)
        own = int(self._layout.floors_at(leader))
        values = at_leader.copy()
        here = values[own]
        for floor, one in enumerate(field.floors):
            # Where the frames differ, the lift may be anywhere on the other floor's map.
            if one.outside > max(values[floor], here - _USUAL_LEAD) and not self._layout.frames_agree(own, floor):
                values[floor] = one.outside
        # A scan that some surveyed place explains speaks of a kidnapping, and not of an unknown floor.
        elsewhere = field.outside - 1 if is_sure or field.is_blank else field.peaks.max() - _USUAL_LEAD / 2
        # A floor that fits one scan is reason to wait, but to win trust back the same floor must keep fitting.
        expected = (
            np.logaddexp.reduce(values + np.log(chances + math.exp(_HAZARD))) if self.is_off_survey else values.max()
        )
        misfit = max(field.unsurveyed - max(expected, elsewhere), -_MOST_FROM_A_FIT)
        # Away from the survey's track, the model is no judge of its own floor.
        lead = _FIT_GAIN * misfit * (1.0 if field.is_blank else float(field.floors[own].familiarity_at(pose)))
        return np.append(values - here, np.clip(lead, -_MOST_FROM_A_FIT, _MOST_FROM_A_FIT))
