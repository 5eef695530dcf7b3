import pytest

from krp_localization.errors import KrpError
from krp_localization.wifi.settings import ScanSettings, parse_frequencies


@pytest.mark.parametrize("value", ["2412,5180", "2412 5180", [2412, 5180.0], ["2412", "5180"], "[2412, 5180]"])
def test_frequencies_come_in_any_form_that_roslaunch_makes(value):
    assert parse_frequencies(value) == (2412, 5180)


@pytest.mark.parametrize("value", [6, "2.412", "2412;2437", "flush"])
def test_what_is_not_a_frequency_in_mhz_is_refused(value):
    with pytest.raises(KrpError, match="MHz"):
        parse_frequencies(value)


@pytest.mark.parametrize("wrong", [{"device": "--help"}, {"device": "a b"}, {"max_age": float("nan")}, {"timeout": 0}])
def test_impossible_settings_are_refused(wrong):
    with pytest.raises(KrpError):
        ScanSettings(**wrong)
