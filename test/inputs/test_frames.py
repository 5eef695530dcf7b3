from krp_localization.inputs.frames import Frames, OwnLinks


def robot():
    links = OwnLinks(Frames())
    for parent, child in (("map", "odom"), ("odom", "footprint"), ("footprint", "base_link")):
        links.is_own(parent, child)
    for child in ("footprint", "odom"):
        links.starts_over(child, 100.0)
    return links


def test_only_links_that_lead_to_the_base_or_a_watched_frame_are_the_robots():
    links = robot()
    assert links.is_own("odom", "footprint")
    assert not any([links.is_own("map", "door"), links.is_own("base_link", "mast"), links.is_own("mast", "laser")])
    links.watch("laser")
    assert links.is_own("base_link", "mast")


def test_time_starts_over_once_when_the_odometry_steps_back():
    links = robot()
    assert not links.starts_over("footprint", 99.0)
    assert links.starts_over("footprint", 5.0)
    assert not links.starts_over("odom", 5.1)


def test_a_localizer_whose_stamp_steps_back_restarts_nothing():
    assert not robot().starts_over("odom", 90.0)


def test_a_straggler_from_before_the_restart_is_cleared_away():
    links = robot()
    links.starts_over("footprint", 5.0)
    links.starts_over("odom", 100.2)
    assert links.starts_over("odom", 5.1)
