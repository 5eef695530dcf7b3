import pytest

from krp_localization.errors import KrpError, KrpWarning
from krp_localization.files.inputs import read_text, refuse_overwriting


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_unicode_reads_alike_in_every_form(tmp_path, encoding, line_end):
    (tmp_path / "a").write_bytes(f"x,y,Café{line_end}1".encode(encoding))
    assert read_text(tmp_path / "a", "table", 1) == "x,y,Café\n1"


def test_a_code_page_is_not_guessed_silently(tmp_path):
    (tmp_path / "a").write_bytes("Café".encode("cp1252"))
    with pytest.warns(KrpWarning, match="Windows-1252"):
        assert read_text(tmp_path / "a", "table", 1) == "Café"


@pytest.mark.parametrize(
    ("data", "cause"), [(b"PK\3\4\0\0", "save a workbook as CSV"), ("x,y".encode("utf-16")[:-1], "cut short")]
)
def test_what_is_not_text_is_refused(tmp_path, data, cause):
    (tmp_path / "a").write_bytes(data)
    with pytest.raises(KrpError, match=cause):
        read_text(tmp_path / "a", "table", 1)


def test_an_input_is_known_under_another_name(tmp_path):
    (tmp_path / "a").touch()
    (tmp_path / "b").symlink_to(tmp_path / "a")
    refuse_overwriting([tmp_path / "c"], [tmp_path / "a"])
    with pytest.raises(KrpError, match="is also an input"):
        refuse_overwriting([tmp_path / "b"], [tmp_path / "a"])
