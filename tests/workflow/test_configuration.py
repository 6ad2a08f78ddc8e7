import pytest

from workflow.configuration import read_local_config

SETTINGS = "# Mes réglages\r\nstudies: {academics: {file: données.dta}}\r\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_local_config_opens_as_editors_save_it(tmp_path, encoding):
    (tmp_path / "local.yaml").write_bytes(SETTINGS.encode(encoding))
    found = read_local_config(tmp_path / "local.yaml")
    assert found == {"studies": {"academics": {"file": "données.dta"}}}


def test_the_local_config_may_be_absent_or_empty(tmp_path):
    assert read_local_config(tmp_path / "local.yaml") == {}
    (tmp_path / "local.yaml").write_text("# Nothing yet.\n")
    assert read_local_config(tmp_path / "local.yaml") == {}


@pytest.mark.parametrize("content", [SETTINGS.encode("cp1252"), b"studies:\n\tgolf: 1", b"real"])
def test_a_faulty_local_config_is_named(tmp_path, content):
    (tmp_path / "local.yaml").write_bytes(content)
    with pytest.raises(ValueError, match="local.yaml"):
        read_local_config(tmp_path / "local.yaml")
