from dataclasses import replace

import numpy as np
import pytest
from support.recorded_office import map_message
from support.scripted_bags import write_script
from support.small_worlds import box_room

from krp_localization.bags.file import Bag
from krp_localization.bags.maps import map_topic, only_map, recorded_map
from krp_localization.errors import KrpError, KrpWarning

ROOM = box_room()


def bag_of(tmp_path, *maps):
    return Bag(
        write_script(tmp_path / "a.bag", [(t, topic, map_message(grid)) for t, (topic, grid) in enumerate(maps)])
    )


def test_of_maps_that_differ_the_last_is_taken(tmp_path):
    with bag_of(tmp_path, ("/map", replace(ROOM, origin=(7, 7))), ("/map", ROOM), ("/map", ROOM)) as bag:
        with pytest.warns(KrpWarning, match="2 different maps"):
            assert recorded_map(bag, "/map").equals(ROOM)
        assert only_map(bag) is None


def test_probabilities_are_read_as_map_saver_saves_them(tmp_path):
    with bag_of(tmp_path, ("/map", replace(ROOM, cells=np.clip(ROOM.cells, 3, 90)))) as bag:
        assert np.array_equal(recorded_map(bag, "/map").cells == 100, ROOM.cells == 100)


def test_among_two_robots_maps_one_must_be_named(tmp_path):
    with bag_of(tmp_path, ("/one/map", ROOM), ("/two/map", ROOM)) as bag:
        assert map_topic(bag, "two/map") == "/two/map"
        with pytest.raises(KrpError, match="--map-topic"):
            map_topic(bag)
