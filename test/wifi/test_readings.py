import pytest

from krp_localization.errors import KrpError
from krp_localization.wifi.readings import Reading, fresh


def test_old_and_unmeasured_entries_are_dropped_and_ageless_ones_kept():
    kept = [Reading("a", -50, 10.0), Reading("b", -60)]
    assert fresh([*kept, Reading("c", -50, 10.1), Reading("d", None, 1.0)], 10, "iw") == kept


def test_an_address_listed_twice_keeps_its_youngest_level():
    listed = [Reading("a", -50, 4.0), Reading("a", -60, 1.0), Reading("a", -70, 2.0)]
    assert fresh(listed, 10, "iw") == [listed[1]]


@pytest.mark.parametrize(
    ("listed", "cause"),
    [([], "no access point"), ([Reading("a", None)], "signal level"), ([Reading("a", -50, 17.0)], "17 s old")],
)
def test_nothing_usable_is_a_failure_and_not_an_empty_scan(listed, cause):
    with pytest.raises(KrpError, match=cause):
        fresh(listed, 10, "iw")
