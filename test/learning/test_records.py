import pytest

from krp_localization.errors import KrpError
from krp_localization.events import WifiScan
from krp_localization.learning.records import Kind, LearningRecord

SCAN = LearningRecord.of_scan(
    "s", 3, WifiScan(1.5, {"aa": -50.0, "bb": -61.25, "none": 0.0}), (1.0, -2.0), 'Étage "1"\n'
)


@pytest.mark.parametrize(
    "record", [SCAN, LearningRecord(Kind.WRONG, "s", 2), LearningRecord(Kind.DRIVEN, position=(1.0, 2.0))]
)
def test_a_record_is_one_line_that_reads_back(record):
    back = LearningRecord.from_json(text := record.to_json())
    assert text.isascii() and "\n" not in text
    assert {**vars(back), "levels": back.scan} == {**vars(record), "levels": record.scan}


def test_invalid_levels_are_left_out():
    assert SCAN.scan.levels == {"aa": -50.0, "bb": -61.25}


@pytest.mark.parametrize(
    "text",
    [
        "",
        "[]",
        '{"kind":"other"}',
        '{"kind":"wrong","stretch":1,"number":0}',
        '{"kind":"driven","x":NaN,"y":0}',
        "[" * 9999,
    ],
)
def test_anything_else_is_refused(text):
    with pytest.raises(KrpError, match="not a learning record"):
        LearningRecord.from_json(text)
