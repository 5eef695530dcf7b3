from dataclasses import replace

import numpy as np
import pytest
from support.live_robot import LiveRobot

from krp_localization.grid import OCCUPIED

pytestmark = pytest.mark.ros

CRATE, BEFORE_IT = np.array([1.5, 7.5]), np.array([1.5, 5.0, np.pi / 2])


def test_a_crate_gets_a_box_until_the_map_has_it(ros, site):
    from nav_msgs.msg import OccupancyGrid
    from visualization_msgs.msg import MarkerArray

    from krp_localization.nodes.conversion import grid_message, planar

    grid, cells = site.world.grid, site.world.grid.cells.copy()
    left, bottom = ((CRATE - (0.5, 0.2) - grid.origin) / grid.resolution).round().astype(int)
    cells[bottom : bottom + 8, left : left + 20] = OCCUPIED
    live, shown = LiveRobot(ros, site), ros.listen("/map_changes", MarkerArray)
    live.robot.world = site.world.showing(replace(grid, cells=cells))
    live.robot.put_down(BEFORE_IT)
    given = {"map": site.map, "trained_model_path": site.model, "find_changes": "true"}
    ros.launch("krp_localization_rssi.launch", localizer="krp", **given)
    live.drive_until(live.is_recovered, "stand")
    live.drive_until(lambda: shown, limit=1000)

    wipe, outline, label = shown[-1].markers
    assert (wipe.action, outline.header.frame_id, label.text) == (wipe.DELETEALL, "map", "new")
    assert np.linalg.norm(planar(outline.pose)[:2] - CRATE) < 0.3  # a laser sees only its front
    assert outline.points[1].x - outline.points[0].x == pytest.approx(1.0, abs=0.3)

    ros.publisher("/map", OccupancyGrid, latch=True).publish(grid_message(replace(grid, cells=cells), "map"))
    live.drive_until(lambda: len(shown[-1].markers) == 1, limit=1000)
