import numpy as np
import pandas as pd
import pyreadstat
import pytest

import spilltest as st

CLEAN = pd.DataFrame(
    {"id": [1, 2, 3], "town": ["Zürich", "a, b; c", "Nîmes"], "wage": [1234.5, np.nan, -0.25]}
)


def text(**options):
    return CLEAN.to_csv(index=False, lineterminator="\n", **options)


def read(tmp_path, content, name="data.csv", **options):
    (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return st.read_table(tmp_path / name, **options)


def assert_clean(found):
    pd.testing.assert_frame_equal(found, CLEAN, check_dtype=False)
    assert found["wage"].dtype == np.float64


WRITERS = {
    "dta": lambda path: CLEAN.to_stata(path, write_index=False, version=118),
    "sav": lambda path: pyreadstat.write_sav(CLEAN, path),
    "CSV": lambda path: CLEAN.to_csv(path, index=False),
    "tsv": lambda path: CLEAN.to_csv(path, index=False, sep="\t"),
    "xlsx": lambda path: CLEAN.to_excel(path, index=False),
    "parquet": lambda path: CLEAN.to_parquet(path),
}


@pytest.mark.parametrize("ending", WRITERS)
def test_every_format(tmp_path, ending):
    WRITERS[ending](path := tmp_path / f"my data.{ending}")
    assert_clean(st.read_table(path))
    assert list(st.read_table(path, columns=["wage", "id"])) == ["wage", "id"]
    with pytest.raises(st.ColumnError, match="Did you mean 'wage'"):
        st.read_table(path, columns="wages")


@pytest.mark.parametrize("ending", ["dta", "sav", "xlsx", "parquet"])
def test_cut_off_empty_and_mislabelled_files_are_named(tmp_path, ending):
    WRITERS[ending](path := tmp_path / f"data.{ending}")
    whole = path.read_bytes()
    for content in (whole[: len(whole) // 2], b"", b"<html>Please log in</html>"):
        with pytest.raises(st.FileError, match=f"Cannot read .*data.{ending}"):
            read(tmp_path, content, path.name)


SAVED_AS = {
    "BOM": text().encode("utf-8-sig"),
    "UTF-16": text(sep="\t").encode("utf-16"),
    "UTF-16 without a mark": text().encode("utf-16-le"),
    "Windows line ends": text().replace("\n", "\r\n"),
    "old Mac line ends": text().replace("\n", "\r"),
    "semicolons and decimal commas": text(sep=";", decimal=","),
    "Excel's hint": "sep=;\n" + text(sep=";"),
    "title": "Wages in 2020\n\n" + text(),
    "padded title": "Wages in 2020,,\n,,\n" + text(),
    "empty rows": text().replace("\n", "\n\n,,\n"),
    "empty column": text().replace("\n", ",\n"),
    "spaces": text().replace("id,town,wage", " id , town,wage ").replace("1234.5", " 1234.5 "),
    "thousands": text().replace("1234.5", '"1,234.5"'),
    **{token: text(na_rep=token) for token in ("NA", ".", ".a", "#N/A")},
}


@pytest.mark.parametrize("kind", SAVED_AS)
def test_csv_as_people_save_it(tmp_path, kind):
    assert_clean(read(tmp_path, SAVED_AS[kind]))


def test_a_code_page_is_assumed_aloud_or_named(tmp_path):
    with pytest.warns(st.SpilltestWarning, match="encoding option"):
        assert_clean(read(tmp_path, text().encode("windows-1252")))
    assert read(tmp_path, "a,b\n1,北京\n".encode("gbk"), encoding="gbk")["b"][0] == "北京"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a;b\n1;1.234\n2;5.678\n", "'1.234' in 'b' is ambiguous.*decimal option"),
        ("a;b\n1,5;2.5\n", "mixes decimal points and commas"),
        ("a,b\n1,2\n3,4\n5,6,7\n", "3 cells where the others have 2"),
        ("a,a\n1,2\n", "more than one column is called 'a'"),
        ("1,2\n3,4\n", "header row"),
        ("a,b\n", "no rows"),
        (
            "a,b\n1,Zürich\n".encode() + "2,Zürich\n".encode("cp1252"),
            "line 3 is not UTF-8.*encoding option",
        ),
        ("a,b\nx,1\ny,2\nTotal,7\n", "summary"),
    ],
)
def test_an_ambiguous_csv_names_the_ambiguity(tmp_path, content, message):
    with pytest.raises(st.FileError, match=message):
        read(tmp_path, content)


def test_options_settle_an_ambiguity(tmp_path):
    assert read(tmp_path, "a;b\n1;1.234\n", decimal=",")["b"][0] == 1234
    assert read(tmp_path, "country,b\nNA,-99\nDE,1\n", missing=["-99"]).fillna(
        0
    ).to_numpy().tolist()[0] == ["NA", 0]


def test_long_and_padded_ids_stay_distinct(tmp_path):
    found = read(tmp_path, "long,padded\n12345678901234567890,01\n12345678901234567891,1\n")
    assert found.nunique().tolist() == [2, 2]


def test_a_workbook_with_a_title_and_two_sheets(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "book.xlsx") as book:
        CLEAN.to_excel(book, sheet_name="Data", index=False, startrow=2, startcol=1, na_rep="NA")
        book.sheets["Data"]["A1"] = "Wages"
        CLEAN.to_excel(book, sheet_name="Copy")
    assert_clean(st.read_table(path, sheet="Data"))
    with pytest.raises(st.FileError, match="'Data', 'Copy'.*sheet option"):
        st.read_table(path)


def test_stata_labels_missing_codes_and_bytes(tmp_path):
    coded = pd.DataFrame({"race": [1, 2, 1], "income": [5.0, "a", "z"]})
    labels = {"race": {1: "one", 2: "two"}}
    path = tmp_path / "coded.dta"
    pyreadstat.write_dta(
        coded, path, variable_value_labels=labels, missing_user_values={"income": ["a", "z"]}
    )
    np.testing.assert_array_equal(
        st.read_table(path).to_numpy(), [[1, 5], [2, np.nan], [1, np.nan]]
    )
    pd.DataFrame({"age": np.int8([100, 90])}).to_stata(path, write_index=False)
    assert (st.read_table(path)["age"] ** 2).tolist() == [10_000, 8_100]


@pytest.mark.filterwarnings("ignore::spilltest.SpilltestWarning")
@pytest.mark.parametrize(
    ("version", "encoding"), [(114, "utf-8"), (114, "cp1252"), (117, "utf-8"), (118, "cp1252")]
)
def test_stata_text_in_the_other_formats_encoding(tmp_path, version, encoding):
    word, path = "Zürich".encode(encoding), tmp_path / "old.dta"
    pd.DataFrame({"town": ["#" * len(word)]}).to_stata(path, write_index=False, version=version)
    assert (
        read(tmp_path, path.read_bytes().replace(b"#" * len(word), word), "old.dta")["town"][0]
        == "Zürich"
    )


def test_absent_and_unknown_files(tmp_path):
    with pytest.raises(st.FileError, match="There is no file"):
        st.read_table(tmp_path / "absent.dta")
    with pytest.raises(st.FileError, match="must end in"):
        read(tmp_path, "x", "data.mat")
