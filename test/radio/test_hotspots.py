from dataclasses import replace

import numpy as np
import pytest
from support.radio_site import scans_at, trained_office

from krp_localization.errors import KrpWarning
from krp_localization.radio.fixes import locate
from krp_localization.radio.hotspots import travelling
from krp_localization.radio.training import train, usable_part


def with_phone(survey, heard=np.s_[:], scatter=4.0):
    phone = np.full(len(survey.times), np.nan)
    phone[heard] = np.random.default_rng(0).normal(-45, scatter, len(phone))[heard]
    return replace(survey, addresses=(*survey.addresses, "phone"), levels=np.column_stack([survey.levels, phone]))


@pytest.mark.parametrize("heard", [np.s_[:], np.s_[::3], np.s_[:100]], ids=["always", "now and then", "for a while"])
@pytest.mark.parametrize("scatter", [0.0, 6.0])
def test_finds_the_phone_and_no_fixed_access_point(heard, scatter):
    _, survey, _ = trained_office()
    assert np.flatnonzero(travelling(with_phone(survey, heard, scatter))).tolist() == [len(survey.addresses)]


def test_a_phone_that_travelled_with_half_the_survey_is_left_out_and_named():
    _, survey, _ = trained_office()
    with pytest.warns(KrpWarning, match="left out phone: .* hotspot"):
        usable = usable_part(with_phone(survey, np.s_[:100]))
    assert usable.addresses == survey.addresses
    assert np.array_equal(usable.levels, survey.levels, equal_nan=True)


def test_a_phone_that_went_unnoticed_does_not_pull_fixes_to_where_the_survey_heard_it():
    world, survey, _ = trained_office()
    start = survey.part(np.s_[:100])
    model = train(with_phone(start, np.s_[:20]), world.grid)
    assert "phone" in model.addresses
    scans = scans_at(world, start.positions[30:])
    accompanied = [replace(scan, levels={**scan.levels, "phone": -45.0}) for scan in scans]
    alone, together = (np.array(list(locate(model, each, world.grid)))[:, 1:3] for each in (scans, accompanied))
    assert np.linalg.norm(together - alone, axis=1).mean() < 0.2
