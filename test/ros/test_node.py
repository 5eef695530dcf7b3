"""What all nodes share, tried on a real master."""

import pytest

from krp_localization.errors import KrpError

pytestmark = pytest.mark.ros


def scanner_parameters(name, value):
    import rospy

    from krp_localization.nodes.parameters import parameters
    from krp_localization.ros.binding import Ros1
    from krp_localization.runtime.parameters import ScannerParameters

    rospy.set_param(f"~{name}", value)
    return parameters(Ros1("test"), ScannerParameters)


def test_the_wire_format_is_that_of_the_2019_package(ros):
    from krp_localization.msg import RSSIData
    from krp_localization.srv import RSSILocalizationRequest, RSSILocalizationResponse, RSSIParticleInitRequest

    assert RSSIData._md5sum == "6c5bc7dbf5e54534df3e82c5fb43625e"
    assert RSSILocalizationRequest._slot_types == ["krp_localization/RSSIData[]", "uint16", "geometry_msgs/PoseArray"]
    assert RSSILocalizationRequest.__slots__ == ["rssi", "nsamples", "pose_array"]
    assert RSSILocalizationResponse._slot_types == ["geometry_msgs/PoseArray", "float32[]", "float32[]"]
    assert RSSILocalizationResponse.__slots__ == ["pose_array", "weights", "prob_mesh"]
    assert (RSSIParticleInitRequest.__slots__, RSSIParticleInitRequest._slot_types) == (["nsamples"], ["uint32"])


@pytest.mark.parametrize(
    ("name", "given", "read"), [("pause", 2, 2.0), ("probe_size", 500.0, 500), ("device_name", 2019, "2019")]
)
def test_a_number_is_read_as_the_kind_of_the_default(ros, name, given, read):
    assert repr(getattr(scanner_parameters(name, given), name)) == repr(read)


@pytest.mark.parametrize(
    ("name", "found"),
    [("here.npz", "here.npz"), ("lab", "data/lab.npz"), ("lab.npz", "data/lab.npz"), ("model", "data/survey.npz")],
)
def test_a_model_is_found_by_path_or_by_name(ros, tmp_path, monkeypatch, name, found):
    import rospkg

    from krp_localization.nodes.parameters import model_path
    from krp_localization.ros.binding import Ros1

    (tmp_path / "data").mkdir()
    (tmp_path / found).touch()
    monkeypatch.setenv("PWD", str(tmp_path))
    monkeypatch.setattr(rospkg.RosPack, "get_path", lambda *_: tmp_path)
    assert model_path(Ros1("test"), name) == tmp_path / found


@pytest.mark.parametrize(
    ("name", "given"),
    [("probe_size", "many"), ("probe_size", 1.5), ("probe_size", True), ("sudo", 1), ("device_name", [1])],
)
def test_a_parameter_of_the_wrong_kind_is_refused_by_name(ros, name, given):
    with pytest.raises(KrpError, match=f"/test/{name} must be"):
        scanner_parameters(name, given)
