"""The corners of these formats. R itself wrote the files in from_r/, by the script there."""

import struct
import zipfile
from pathlib import Path

import pandas as pd
import pyreadstat
import pytest

import spilltest as st

FROM_R = Path(__file__).with_name("from_r")
DAY = pd.Timestamp
pytestmark = pytest.mark.filterwarnings("error::spilltest.SpilltestWarning")


def listed(values):
    return [None if pd.isna(value) else value for value in values]


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("integer64", [3_000_000_000, None, -1, 2**53 + 1]),
        ("na_values", [1, 2, 3, None]),
        ("na_range", [1, None, None, None]),
        ("as_character", ["100000", None, "7"]),
        ("as_character_real", ["0.3", None, "100000"]),
        ("falling", [2020, 2019, 2018, 2017, 2016]),
        ("long_ids", [str(3606100010010001 + step) for step in range(5)]),
        ("ts", [1.5, 2.5, 3.5]),
        ("strptime", [DAY("2020-01-31 13:30"), None]),
        ("berlin", [DAY("2020-01-01"), DAY("2020-07-01")]),
        ("scale", [-1, 0, 1]),
        ("add_na", ["a", "<NA>", "b"]),
        ("ordered", ["late", None, "early"]),
        ("latin1", ["São", "b"]),
    ],
)
def test_a_column_of_r_has_its_values(name, expected):
    assert listed(st.read_table(FROM_R / f"{name}.rds")["x"]) == expected


@pytest.mark.parametrize(
    ("name", "warning", "expected"),
    [
        ("dates", "impossible date on 1 row", {"x": [DAY("2020-01-01"), None, None]}),
        ("no_zone", "no known time zone", {"x": [DAY("2019-12-31 23:00")]}),
        ("unknown_class", "class 'money'", {"x": [1, 2]}),
        ("list", "'x' was left out", {"row": [1, 2]}),
        ("unmarked", "Windows-1252", {"x": ["São", "b"]}),
        ("same_name", "called 'x_2'", {"x": [1, 2], "x_2": [3, 4]}),
    ],
)
def test_what_is_assumed_draws_a_warning(name, warning, expected):
    with pytest.warns(st.SpilltestWarning, match=warning):
        table = st.read_table(FROM_R / f"{name}.rds")
    assert {name: listed(table[name]) for name in expected} == expected


def test_matrix_columns_row_names_and_workspaces():
    assert st.read_table(FROM_R / "poly.rds")["x.2"].tolist() == [1, 4, 9]
    assert st.read_table(FROM_R / "row_names.rds")["row_names"].tolist() == ["Lyon", "Nice"]
    assert st.read_table(FROM_R / "workspace.RData").to_dict("list") == {
        "x": [1, 2, 4],
        "y": [2, 1, 5],
    }


def test_labels_are_kept_as_from_stata():
    attributes = st.read_table(FROM_R / "na_values.rds").attrs
    assert attributes["variable_labels"] == {"x": "Trust"}
    assert list(attributes["value_label_names"]) == ["x"]


@pytest.mark.parametrize(("name", "cause"), [("model", "class 'lm'"), ("raw", "kind of R object")])
def test_a_sound_file_is_not_called_damaged(name, cause):
    with pytest.raises(st.FileError, match=cause) as refusal:
        st.read_table(FROM_R / f"{name}.rds")
    assert "damaged" not in str(refusal.value)


def test_a_cut_file_is(tmp_path):
    (tmp_path / "cut.rds").write_bytes((FROM_R / "poly.rds").read_bytes()[:90])
    with pytest.raises(st.FileError, match="cut off"):
        st.read_table(tmp_path / "cut.rds")


def test_a_matrix_of_r_serves_as_w():
    table = pd.DataFrame({"id": list("abcdef"), "x": [1, 2, 3, 4, 5, 6]})
    by_position = st.Peers.from_matrix(table, st.read_table(FROM_R / "ring.rds"))
    assert by_position.exposure(table, "x").tolist() == [2, 3, 4, 5, 6, 1]
    by_label = st.Peers.from_matrix(table, st.read_table(FROM_R / "named_ring.rds"), id="id")
    assert by_label.exposure(table, "x").tolist() == [6, 1, 2, 3, 4, 5]


@pytest.mark.parametrize("version", [5, 8])
def test_a_transport_file_must_be_one_whole_table(tmp_path, version):
    path = tmp_path / "data.xpt"
    table = pd.DataFrame({"a": range(1, 42), "b": 0.5, "c": 2.5})
    pyreadstat.write_xport(table, path, file_format_version=version)
    whole = path.read_bytes()
    assert len(st.read_table(path)) == 41
    for contents, cause in [
        (whole + whole[240:], "holds 2 tables"),
        (whole[:-500], "cut off"),
        (whole[:-400], "cut off"),
    ]:
        path.write_bytes(contents)
        with pytest.raises(st.FileError, match=cause):
            st.read_table(path)


def dbf(fields, rows):
    """Each field is its name, type, width and flags."""
    described = b"".join(struct.pack("<11sc4xBxB13x", *field) for field in fields)
    sizes = (len(rows), 33 + len(described), 1 + sum(field[2] for field in fields))
    return struct.pack("<B3xIHH20x", 0x30, *sizes) + described + b"\r " + b" ".join(rows)


def test_foxpros_binary_numbers_and_their_missing_values(tmp_path):
    fields = [(b"N", b"I", 4, 2), (b"X", b"B", 8, 0), (b"PAY", b"Y", 8, 2), (b"AT", b"T", 8, 0)]
    rows = [
        struct.pack("<idqiiB", 256, 0.1, 12_345, 2_458_850, 3_600_000, 0b10),
        struct.pack("<idqiiB", 0, -2.0, 20_000, 0, 0, 0b01),
    ]
    (tmp_path / "fox.dbf").write_bytes(dbf([*fields, (b"_NullFlags", b"0", 1, 5)], rows))
    table = st.read_table(tmp_path / "fox.dbf")
    assert {name: listed(table[name]) for name in table} == {
        "N": [256, None],
        "X": [0.1, -2],
        "PAY": [None, 2],
        "AT": [DAY("2020-01-01 01:00"), None],
    }


def test_repeated_names_and_memos_in_a_dbf(tmp_path):
    fields = [(b"POPULATION", b"N", 2, 0), (b"POPULATION", b"N", 2, 0), (b"NOTE", b"M", 4, 0)]
    (tmp_path / "map.dbf").write_bytes(dbf(fields, [b"1122\xff\0\0\0"]))
    with pytest.warns(st.SpilltestWarning) as warned:
        table = st.read_table(tmp_path / "map.dbf")
    assert table.to_dict("list") == {"POPULATION": [11], "POPULATION_2": [22]}
    assert "'NOTE' cannot be read" in str(warned[1].message)


def test_an_empty_or_zipped_cpg(tmp_path):
    field = [(b"NAME", b"C", 4, 0)]
    (tmp_path / "map.dbf").write_bytes(dbf(field, ["São".encode()]))
    (tmp_path / "map.cpg").write_text("")
    assert st.read_table(tmp_path / "map.dbf")["NAME"][0] == "São"
    with zipfile.ZipFile(tmp_path / "map.zip", "w") as archive:
        archive.writestr("shapes/map.dbf", dbf(field, ["Омск".encode("cp1251")]))
        archive.writestr("shapes/map.CPG", "1251")
    assert st.read_table(tmp_path / "map.zip")["NAME"][0] == "Омск"


@pytest.mark.parametrize(
    ("name", "remedy"),
    [("zstd.rds", 'zstd. In R, save it with compress = "gzip"'), ("with_glm.RData", "frame alone")],
)
def test_a_sound_file_of_r_that_cannot_be_read_is_not_called_damaged(name, remedy):
    with pytest.raises(st.FileError, match=remedy):
        st.read_table(FROM_R / name)


def test_a_dbf_with_a_code_page_in_its_header_and_odd_numbers(tmp_path):
    fields = [(b"NAME", b"C", 4, 0), (b"X", b"N", 4, 0)]
    rows = ["Омск".encode("cp1251") + b" nan", b"Ufa\0" + b"\0\0" + b"12", b"Perm7\0\0\0"]
    raw = bytearray(dbf(fields, rows))
    raw[29] = 0xC9
    (tmp_path / "map.dbf").write_bytes(raw)
    table = st.read_table(tmp_path / "map.dbf")
    assert (listed(table["NAME"]), listed(table["X"])) == (["Омск", "Ufa", "Perm"], [None, 12, 7])
