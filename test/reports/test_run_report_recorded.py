"""The page beside a recorded localizer, as a real browser shows it."""

import pytest
from support import small_office
from support.pages import RED, colour_at, text
from support.recorded_office import believed_poses, write_recording

from krp_localization.cli.main import main

INDIGO = pytest.approx([61, 31, 143], abs=3)


@pytest.mark.browser
def test_both_poses_are_shown_and_the_error_is_listed(page, tmp_path):
    bag = write_recording(tmp_path / "run.bag", seconds=(30, 55))
    with pytest.raises(SystemExit):
        main(["replay", str(bag), "--beside", "recorded", "--report", str(tmp_path / "run.html")])
    browser = page(tmp_path / "run.html")
    assert "The recorded localizer was wrong once" in text(browser, "findings")
    assert "localizer wrong" in text(browser, "events")
    browser.execute_script("byId('show-scan').click(); seek(20.1)")
    assert colour_at(browser, small_office.drive()[1].poses[250]) == INDIGO
    assert colour_at(browser, believed_poses()[250]) == RED
