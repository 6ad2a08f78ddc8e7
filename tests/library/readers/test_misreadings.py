"""No value is read as another."""

import gzip
import struct
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyreadstat
import pytest
from pyarrow import parquet

import spilltest as st
from tests.library.readers.test_readers import CLEAN, assert_clean, read, text
from tests.support import assert_same, make_table, run

FORMATS = {
    "dta": lambda table, path: table.to_stata(path, write_index=False, version=118),
    "sav": lambda table, path: pyreadstat.write_sav(table, path),
    "csv": lambda table, path: table.to_csv(path, index=False),
    "tsv": lambda table, path: table.to_csv(path, index=False, sep="\t"),
    "xlsx": lambda table, path: table.to_excel(path, index=False),
    "parquet": lambda table, path: table.to_parquet(path),
    "csv.gz": lambda table, path: table.to_csv(path, index=False),
    "csv.zip": lambda table, path: table.to_csv(path, index=False),
    "dta.gz": lambda table, path: table.to_stata(path, write_index=False, version=118),
}


def through(ending, table, folder, **options):
    FORMATS[ending](table, path := folder / f"table.{ending}")
    return st.read_table(path, **options)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("ending", FORMATS)
def test_every_format_and_storage_type_gives_the_same_result(tmp_path, ending, seed):
    rng, table = np.random.default_rng(seed), make_table(seed)
    table = (
        (table[["x", "y", "z", "w"]] * 16)
        .round()
        .join(table[["group", "site"]])
        .assign(w=lambda frame: frame["w"] / 8)
    )
    table = table.assign(
        kind=rng.choice(["a b", "é", "06"], len(table)),
        z=table["z"].mask(rng.random(len(table)) < 0.1),
    )
    stored = table.fillna({"z": -99})
    stored = stored.astype(
        {
            name: rng.choice(["int16", "float32", "float64", "str"])
            for name in ("x", "z", "group", "site")
        }
    )
    options = {
        "formula": "y ~ x * z + kind | site",
        "weights": "w",
        "sample": "x > -30 and kind != '06' or w > 2",
    }
    assert_same(
        run(table, **options), run(through(ending, stored, tmp_path, missing=["-99"]), **options)
    )


def test_missing_codes_match_by_value(tmp_path):
    assert read(tmp_path, "a,b\n-99.0,1\n2.5,-99\n", missing=[-99]).isna().to_numpy().tolist() == [
        [1, 0],
        [0, 1],
    ]
    single = pd.DataFrame({"a": np.float32([-9.9, 1])})
    assert through("dta", single, tmp_path, missing="-9.9")["a"].isna().tolist() == [True, False]


def test_long_ids_are_kept_exact(tmp_path):
    ids = [10**17 + 1, 10**17 + 2, None]
    parquet.write_table(pa.table({"id": ids}), tmp_path / "ids.parquet")
    book = openpyxl.Workbook()
    for row in (["id", "x"], *([str(label or 5), 1] for label in ids[:2]), [None, 2]):
        book.active.append(row)
    book.save(tmp_path / "ids.xlsx")
    for name in ("ids.parquet", "ids.xlsx"):
        assert [int(value) for value in st.read_table(tmp_path / name)["id"].dropna()] == ids[:2]
    assert read(tmp_path, f"id,x\n{ids[0]},1\n{ids[1]},1\n-1,1\n")["id"].nunique() == 3


def test_ids_that_were_rounded_draw_a_warning(tmp_path, table):
    single = through("dta", table.assign(group=np.float32(table["group"] + 2e7)), tmp_path)
    with pytest.warns(st.SpilltestWarning, match="'group' .* single precision"):
        st.Peers.from_groups(single, "group")
    with pytest.warns(st.SpilltestWarning, match="'id' has values such as '1.23457E"):
        cut = read(tmp_path, "id,x\n1.23457E+11,1\n1.23457E+11,2\n")
    with pytest.warns(st.SpilltestWarning, match="'id' .* by a spreadsheet"):
        st.Peers.from_groups(cut, "id")


@pytest.mark.parametrize("labels", [("1.1", "1.10", "2.1"), ("01", "1", "-3"), ("01", "1", "2.5")])
@pytest.mark.filterwarnings("ignore::spilltest.SpilltestWarning")
def test_labels_of_one_value_stay_distinct(tmp_path, labels):
    found = read(tmp_path, "g,x\n" + "".join(f"{label},1\n" for label in labels * 2))
    assert st.Peers.from_groups(found, "g").links == 6


def test_a_dot_or_nothing_in_a_stata_string_is_missing(tmp_path):
    table = pd.DataFrame({"g": ["a", "a", ".", ".", "", "", "NA", "NA"]})
    assert through("dta", table, tmp_path)["g"].isna().sum() == 4
    assert st.Peers.from_groups(table, "g").isolates == 4


@pytest.mark.parametrize("second", ['5,b",1', '5,b,1"', "5,b,1", '5,"b",1'])
def test_a_stray_quote_is_refused_with_its_line(tmp_path, second):
    with pytest.raises(st.FileError, match="quotation mark on line 3"):
        read(tmp_path, f'id,name,x\n1,a,1\n2,"a,1\n3,a,1\n4,a,1\n{second}\n6,a,1\n')


def test_a_cell_may_hold_line_breaks_or_be_very_long(tmp_path):
    assert len(read(tmp_path, 'id,note,x\n1,"one, two\nthree",2\n2,"a ""b""",3\n')) == 2
    assert len(read(tmp_path, f"id,note\n1,{'x' * 3_000_000}\n2,y\n")["note"][0]) == 3_000_000


@pytest.mark.filterwarnings("ignore::spilltest.SpilltestWarning")
@pytest.mark.parametrize("encoding", [None, "latin-1"])
def test_a_last_accented_letter_in_a_stata_string(tmp_path, encoding):
    pd.DataFrame({"name": ["José", "Jos"]}).to_stata(
        path := tmp_path / "old.dta", write_index=False, version=114
    )
    assert st.read_table(path, encoding=encoding)["name"].tolist() == ["José", "Jos"]


def test_the_missing_double_of_format_105(tmp_path):
    header = bytes([105, 2, 1, 0]) + struct.pack("<hi", 1, 2) + bytes(32 + 18)
    described = (
        b"d" + b"x".ljust(9, b"\0") + bytes(4) + b"%9.0g".ljust(12, b"\0") + bytes(9 + 32 + 3)
    )
    found = read(tmp_path, header + described + struct.pack("<2d", 1.5, 2.0**333), "old.dta")
    np.testing.assert_array_equal(found["x"], [1.5, np.nan])


def test_merged_cells_and_uncomputed_formulas(tmp_path):
    book = openpyxl.Workbook()
    for row in (
        ["Title"],
        ["team", "x", "double"],
        ["a", 1, "=2*B3"],
        [None, 2, "=2*B4"],
        ["b", 3, 6],
    ):
        book.active.append(row)
    for area in ("A1:C1", "A3:A4"):
        book.active.merge_cells(area)
    book.save(tmp_path / "book.xlsx")
    with pytest.warns(st.SpilltestWarning, match="2 formulas in 'double', from cell C3"):
        assert st.read_table(tmp_path / "book.xlsx")["team"].tolist() == ["a", "a", "b"]


def test_dates_in_a_workbook_are_days(tmp_path, table):
    dated = table.assign(year=pd.Timestamp("2020-01-01") + pd.to_timedelta(table["year"], "D"))
    assert_same(run(table, "y ~ x + year"), run(through("xlsx", dated, tmp_path), "y ~ x + year"))


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (text(na_rep="#DIV/0!"), "1 cell with a spreadsheet's error"),
        (text().replace("wage\n", "wage\nno.,,EUR\n"), "taken for units"),
        (text() + "Total,,1234.25\n", "sums up the others"),
    ],
)
def test_the_clean_table_with_a_warning(tmp_path, content, warning):
    with pytest.warns(st.SpilltestWarning, match=warning):
        assert_clean(read(tmp_path, content))


@pytest.mark.parametrize(
    "content",
    [
        text().replace("1234.5", "１２３４．５"),
        text().replace("-0.25", "(0.25)"),
        text().replace("-0.25", "0.25-"),
        f"```csv\n{text()}```\n",
        "Who,Who,Pay\n" + text(),
        text().replace(',"', ', "'),
    ],
)
def test_the_clean_table(tmp_path, content):
    assert_clean(read(tmp_path, content))


def test_a_header_in_another_case(tmp_path, table):
    with pytest.warns(st.SpilltestWarning, match="was taken for it"):
        assert_same(run(table), run(through("csv", table.rename(columns=str.upper), tmp_path)))


def test_a_sheet_of_notes_is_passed_over(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "book.xlsx") as book:
        pd.DataFrame({"Column": ["id", "wage"], "Meaning": ["who", "pay"]}).to_excel(
            book, sheet_name="Notes", index=False
        )
        CLEAN.to_excel(book, sheet_name="Data", index=False)
    with pytest.warns(st.SpilltestWarning, match="'Data' was read"):
        assert_clean(st.read_table(path))


def test_damaged_or_crowded_archives_are_named(tmp_path):
    with pytest.raises(st.FileError, match="cut off"):
        read(tmp_path, gzip.compress(text().encode())[:30], "data.csv.gz")
    with zipfile.ZipFile(tmp_path / "two.zip", "w") as archive:
        for name in ("a.csv", "b.csv"):
            archive.writestr(name, text())
    with pytest.raises(st.FileError, match="'a.csv', 'b.csv'"):
        st.read_table(tmp_path / "two.zip")


def test_long_and_short_stata_strings_in_one_file(tmp_path):
    table = pd.DataFrame({"town": ["Zürich", "北京"], "remark": ["José", "Köln"]})
    table.to_stata(tmp_path / "both.dta", write_index=False, version=118, convert_strl=["remark"])
    assert st.read_table(tmp_path / "both.dta").to_dict() == table.to_dict()
