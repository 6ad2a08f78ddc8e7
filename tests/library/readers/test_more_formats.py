"""R, SAS and GeoDa files, open files, and workbooks with stray formatting."""

import gzip
import io
import os
import subprocess
import sys
from contextlib import nullcontext

import libpysal
import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
import rdata
from openpyxl.styles import Font

import spilltest as st
from spilltest.readers.geoda import read_weights

PEOPLE = pd.DataFrame(
    {"id": [1.0, 2.0, 3.0], "town": ["São Paulo", "b", "c"], "x": [0.5, np.nan, 2.0]}
)


def assert_people(table):
    assert table["town"].tolist() == PEOPLE["town"].tolist()
    assert table[["id", "x"]].to_numpy(float) == pytest.approx(
        PEOPLE[["id", "x"]].to_numpy(), nan_ok=True
    )


def test_files_of_r_and_sas(tmp_path):
    stored = PEOPLE.astype({"town": pd.StringDtype("python")})
    rdata.write_rds(tmp_path / "people.rds", stored)
    rdata.write_rda(tmp_path / "people.RData", {"people": stored, "seed": 1})
    rdata.write_rda(tmp_path / "two.rda", {"people": stored, "others": stored[:1]})
    pyreadstat.write_xport(PEOPLE, tmp_path / "people.xpt")
    for name in ("people.rds", "people.RData", "people.xpt"):
        assert_people(st.read_table(tmp_path / name))
    assert_people(st.read_table(tmp_path / "two.rda", sheet="people"))
    with pytest.raises(st.FileError, match="data frames 'people', 'others'"):
        st.read_table(tmp_path / "two.rda")
    (tmp_path / "cut.sas7bdat").write_bytes(b"no SAS file")
    with pytest.raises(st.FileError, match="not a .sas7bdat file"):
        st.read_table(tmp_path / "cut.sas7bdat")


def test_a_data_frame_that_r_itself_wrote():
    table = st.read_table(rdata.TESTDATA_PATH / "test_dataframe.rds")
    assert (table["class"].tolist(), table["value"].tolist()) == (["a", "b", "b"], [1, 2, 3])


@pytest.mark.parametrize("kind", ["csv", "stata", "stata 118", "parquet", "excel"])
def test_a_buffer_is_recognised_by_how_it_begins(kind):
    buffer = io.BytesIO()
    options = {"write_index": False} if "stata" in kind else {"index": False}
    if kind == "stata 118":
        options["version"] = 118
    with pytest.warns(st.SpilltestWarning, match="1252") if kind == "stata" else nullcontext():
        getattr(PEOPLE, f"to_{kind.split()[0]}")(buffer, **options)
        assert_people(st.read_table(io.BytesIO(buffer.getvalue())))


def test_open_files_of_text(tmp_path):
    PEOPLE.to_csv(tmp_path / "people.csv", index=False, encoding="utf-16")
    with (tmp_path / "people.csv").open(encoding="utf-16") as file:
        assert_people(st.read_table(file))
    PEOPLE.to_csv(tmp_path / "people.csv.gz", index=False)
    with gzip.open(tmp_path / "people.csv.gz") as file:
        assert_people(st.read_table(file))
    assert_people(st.read_table(io.StringIO(PEOPLE.to_csv(index=False))))


def test_a_formatted_cell_far_below_the_table_is_ignored(tmp_path):
    PEOPLE.to_excel(tmp_path / "people.xlsx", index=False)
    book = openpyxl.load_workbook(tmp_path / "people.xlsx")
    book.active["XFD1048576"].font = Font(bold=True)
    book.save(tmp_path / "people.xlsx")
    assert_people(st.read_table(tmp_path / "people.xlsx"))


@pytest.mark.parametrize("gap", ["\n", "\t"])
def test_a_remark_after_a_label_draws_a_warning(gap):
    text = PEOPLE.assign(town=["b", f"b{gap}moved", "c"]).to_csv(index=False)
    with pytest.warns(st.SpilltestWarning, match="'b', 'b.+moved' as separate values"):
        st.read_table(io.StringIO(text))


def write_dbf(path, names):
    fields = b"NAME".ljust(11, b"\0") + b"C" + bytes(4) + bytes([12, 0]) + bytes(14)
    header = b"\x03\0\0\0" + len(names).to_bytes(4, "little") + bytes([65, 0, 13, 0]) + bytes(20)
    path.write_bytes(header + fields + b"\r" + b"".join(b" " + name.ljust(12) for name in names))


def test_the_encoding_of_a_dbf(tmp_path):
    write_dbf(tmp_path / "map.dbf", ["São Paulo".encode("latin-1"), b"b"])
    with pytest.warns(st.SpilltestWarning, match="Windows-1252"):
        assert st.read_table(tmp_path / "map.dbf")["NAME"].tolist() == ["São Paulo", "b"]
    write_dbf(tmp_path / "map.dbf", ["Москва".encode("cp1251")])
    assert st.read_table(tmp_path / "map.dbf", encoding="cp1251")["NAME"][0] == "Москва"
    (tmp_path / "map.cpg").write_text("ANSI 1251")
    assert st.read_table(tmp_path / "map.dbf")["NAME"][0] == "Москва"


@pytest.mark.parametrize("name", ["columbus", "sids2", "us48"])
def test_a_dbf_reads_as_in_libpysal(name):
    path = libpysal.examples.get_path(f"{name}.dbf")
    file = libpysal.io.open(path)
    expected = pd.DataFrame(file.read(), columns=file.header)
    file.close()
    pd.testing.assert_frame_equal(st.read_table(path), expected, check_dtype=False)


def test_weights_files_as_people_save_them(tmp_path):
    write_dbf(tmp_path / "map.dbf", [b"1", b"2", b"3", b"4"])
    (tmp_path / "map.gwt").write_text('0 4 "my map" NAME\r\n1 2 0.5\r\n2 3 1.5\r\n\r\n')
    (tmp_path / "map.gal").write_text("0 4 map NAME\n1 1\n2\n4 0\n\n2 1\n3\n3 0\n")
    for name in ("map.gwt", "map.gal"):
        links, id_column = read_weights(tmp_path / name)
        peers = st.Peers.from_edges(st.read_table(tmp_path / "map.dbf"), links, id=id_column)
        assert peers.counts.tolist() == [1, 1, 0, 0]
    (tmp_path / "cut.gal").write_text("3\n1 1\n2\n2 2\n1")
    with pytest.raises(st.FileError, match="damaged"):
        read_weights(tmp_path / "cut.gal")


@pytest.mark.parametrize("encoding", ["cp1252", "cp850"])
def test_redirected_output_is_utf_8_whatever_the_console_uses(table, tmp_path, encoding):
    table.rename(columns={"y": "größe"}).to_parquet(tmp_path / "data.parquet")
    words = ["run", str(tmp_path / "data.parquet"), "--formula", "größe ~ x", "--group", "group"]
    words += ["--attributes", "x", "--table", "--format", "csv"]
    for arguments, expected in [(words, "größe"), (["run", "--help"], "--formula")]:
        environment = os.environ | {"PYTHONIOENCODING": encoding}
        command = [sys.executable, "-m", "spilltest", *arguments]
        done = subprocess.run(command, env=environment, capture_output=True, check=True)
        assert expected in done.stdout.decode("utf-8")
