from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.ros import require_ros

from krp_localization.bags import stock_messages as stock
from krp_localization.bags import wire
from krp_localization.bags.file import encode
from krp_localization.errors import KrpError, KrpWarning
from krp_localization.messages import laser_scan, occupancy_grid, wifi_scan


def rssi_data(*entries):
    readings = [SimpleNamespace(rssi=np.array(levels, np.int8)) for _, levels in entries]
    return SimpleNamespace(start_time_ns=1_500_000_000, macs=[address for address, _ in entries], rssi=readings)


def test_the_readings_of_an_address_are_averaged_in_any_letter_case():
    scan = wifi_scan(rssi_data(("AA:01", [-90, -92]), ("aa:01", [-97]), ("BB:02", [-40])))
    assert (scan.t, scan.levels) == (1.5, {"aa:01": -93.0, "bb:02": -40.0})


def test_what_is_no_level_is_dropped():
    assert wifi_scan(rssi_data(("a", [0, -60]), ("b", [-128]), ("c", []), ("d", [56]), ("", [-50]))).levels == {
        "a": -60
    }


@given(st.lists(st.tuples(st.text(max_size=20), st.lists(st.integers(-128, 127), max_size=4)), max_size=5))
def test_the_direct_decoder_inverts_rosbags_encoder(entries):
    message = rssi_data(*entries)
    decoded = wire.rssi_data(encode(stock.channel("/rssi", "krp_localization/msg/RSSIData"), message))
    assert [(address, entry.rssi) for address, entry in zip(decoded.macs, decoded.rssi)] == entries


def test_rospy_messages_are_taken_too():
    require_ros()
    scan = pytest.importorskip("sensor_msgs.msg").LaserScan(angle_min=0.5, angle_increment=-0.25, ranges=(1, 2))
    scan.header.stamp.secs, scan.header.stamp.nsecs, scan.header.frame_id = 3, 500_000_000, "/front"
    event = laser_scan(scan, np.zeros(3), np.zeros(3), upside_down=True)
    assert (event.t, event.sensor, event.angles.tolist()) == (3.5, "front", [-0.5, -0.25])

    grid = pytest.importorskip("nav_msgs.msg").OccupancyGrid(data=(0, 100, -1, 0, 0, 0))
    grid.info.width, grid.info.height, grid.info.resolution = 3, 2, float(np.float32(0.05))
    assert occupancy_grid(grid).cells.tolist() == [[0, 100, -1], [0, 0, 0]]
    assert occupancy_grid(grid).resolution == 0.05
    grid.info.origin.orientation.z = grid.info.origin.orientation.w = 0.5**0.5
    with pytest.warns(KrpWarning, match=r"yaw of 1\.5708 rad is ignored"):
        occupancy_grid(grid)
    grid.info.origin.orientation.z, grid.info.resolution = 0, 1000
    with pytest.raises(KrpError, match="3,000 m by 2,000 m is over the limit"):
        occupancy_grid(grid)
    grid.info.height = 3
    with pytest.raises(KrpError, match="6 cells, not the 3 x 3"):
        occupancy_grid(grid)


@pytest.mark.parametrize(
    ("echoes", "expected"),
    [
        ([(4, 2), (3,)], [2, 3]),
        ([(0, 0.05, np.nan, 7), (np.inf, 20, 6)], [7, 6]),
        ([(), (np.inf,), (0, 30)], [np.nan, np.inf, 0]),
        ([(), ()], [np.nan, np.nan]),
        ([], []),
    ],
)
def test_a_beam_s_range_is_its_nearest_usable_echo(echoes, expected):
    require_ros()
    types = pytest.importorskip("sensor_msgs.msg")
    message = types.MultiEchoLaserScan(range_min=0.1, range_max=10, ranges=[types.LaserEcho(beam) for beam in echoes])
    np.testing.assert_array_equal(laser_scan(message, np.zeros(3), np.zeros(3)).ranges, expected)
