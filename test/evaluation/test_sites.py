import pytest

from krp_localization.errors import KrpError
from krp_localization.evaluation.sites import find_sites


def folder_of(path, *names):
    path.mkdir(parents=True)
    for name in ("map.yaml", *names):
        (path / name).touch()
    return path


def test_a_run_is_any_bag_with_a_truth_file(tmp_path):
    files = ("may.3.bag", "may.3.truth.csv", "untold.bag", "survey.csv", "model.npz")
    (site,) = find_sites([folder_of(tmp_path / "lab", *files)])
    assert (site.name, site.runs, site.survey.name, site.model.name) == ("lab", ("may.3",), "survey.csv", "model.npz")
    with pytest.raises(KrpError, match="krp bag kidnap"):
        find_sites([folder_of(tmp_path / "hall", "untold.bag")])


def test_sites_with_the_same_folder_name_stay_apart(tmp_path):
    old, new = (folder_of(tmp_path / age / "lab", "a.bag", "a.truth.csv") for age in ("old", "new"))
    assert [site.name for site in find_sites([old, new, old])] == [str(old), str(new)]
