"""The forms that the two files we have not seen may take. All the data here are synthetic."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import spilltest as st
from tests.support import ROOT
from workflow.audit.claims import Evidence, all_of, count_of, s_test_rejects
from workflow.audit.statements import all_claims
from workflow.cells import read_cells
from workflow.provenance import read_source
from workflow.runner import matrices, regressions, spillovers
from workflow.runner.reading import read_study, write_data
from workflow.study import load_study
from workflow.wording import p_equals, pvalue_text

KEY = ["author", "university", "year"]


@pytest.fixture
def supply(settings, tmp_path):
    """Read a table as a user's file. Return the regressions, the record and the warnings."""

    def read(name, table, second=None, **changed):
        folder = tmp_path / "results"
        pyreadstat.write_dta(table, tmp_path / "main.dta")
        if second is not None:
            pyreadstat.write_dta(second, tmp_path / "second.dta")
        columns = settings[name].get("columns", {}) | changed.get("columns", {})
        mine = settings[name] | changed | {"columns": columns}
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", st.SpilltestWarning)
            write_data(name, mine, tmp_path / "main.dta", folder)
        regressions.write_regressions(name, mine, folder)
        estimates = pd.read_csv(folder / "regressions.csv").drop(columns="data")
        return estimates, read_source(folder), " ".join(str(one.message) for one in caught)

    return read


@pytest.fixture
def academics(synthetic_files):
    return st.read_table(synthetic_files["academics"])


@pytest.fixture
def roommates(synthetic_files):
    return st.read_table(synthetic_files["roommates"]).query("round == 2").reset_index(drop=True)


def totals_of(academics):
    grouped = academics.groupby(KEY, as_index=False)
    shared = dict.fromkeys(["woman", "age", "weight"], "first")
    return grouped.agg({"output": "sum", "career_output": "sum", **shared})


def assert_same(found, expected):
    pd.testing.assert_frame_equal(found[0], expected[0], rtol=1e-6)


def test_other_names_and_codes_change_nothing_for_the_roommates(supply, roommates):
    theirs = pd.concat([roommates.assign(round=0, GPA=np.nan), roommates.assign(round=1)])
    theirs = theirs.assign(
        Female=np.where(theirs["Female"] == 1, "F", "M"), PCAperf=theirs["PCAperf"].fillna(-99.9)
    )
    theirs = theirs.rename(columns={"round": "wave", "GPA": "gpa"})
    columns = {"round": "wave", "GPA": "gpa"}
    codes = {"Female": {"F": 1, "M": 0}, "PCAperf": {"-99.9": None}}
    with pytest.raises(st.DataError, match="no row in which 'wave' is 2.* codes: {round:"):
        supply("roommates", theirs, columns=columns, codes=codes)
    codes["round"] = {"0": 1, "1": 2}
    assert_same(
        supply("roommates", theirs, columns=columns, codes=codes), supply("roommates", roommates)
    )


def test_half_a_list_of_codes_is_refused(supply, academics):
    with pytest.raises(st.DataError, match="'woman' has the value 1, which its codes do not list"):
        supply(
            "academics", academics.assign(woman=academics["woman"] + 1), codes={"woman": {"2": 1}}
        )


def test_a_missing_race_and_a_room_of_three_are_notes(supply, roommates):
    alone = roommates.drop_duplicates("roomnum_base", keep=False).index
    roommates.loc[alone[0], "roomnum_base"] = roommates.loc[0, "roomnum_base"]
    roommates.loc[roommates.index[roommates["black"] == 1][5], ["Race", "black"]] = np.nan
    _, source, warned = supply("roommates", roommates)
    assert source["data"] != "not the paper's"
    assert "'Race' is missing for 1 student" in source["notes"][0]
    assert "more than two students in 1 room" in source["notes"][1]
    assert "331 for 332 in B(i)" in warned
    assert "because black is missing on 1 row" in warned


@pytest.mark.parametrize(("has_outcomes", "is_compared"), [(False, True), (True, False)])
def test_a_file_is_compared_if_the_rows_that_are_used_have_the_printed_count(
    supply, roommates, has_outcomes, is_compared
):
    more = roommates.head(3).assign(nstudent=[901, 902, 903], roomnum_base=[901, 902, 903])
    if not has_outcomes:
        more[["GPA", "examspassed", "continue", "PCAperf"]] = np.nan
    source = supply("roommates", pd.concat([roommates, more]))[1]
    assert (source["data"] != "not the paper's") == is_compared


def test_a_roommates_missing_outcome_is_counted(supply, roommates):
    is_mixed = roommates.groupby("roomnum_base")["Race"].transform("nunique") > 1
    roommates.loc[is_mixed.idxmax(), "GPA"] = np.nan
    notes = supply("roommates", roommates)[1]["notes"]
    assert "roommate of another race lacks 'GPA' for 1 student" in notes[0]


@pytest.mark.parametrize("name", ["roommates", "academics"])
def test_the_declared_sizes_are_the_printed_ones(settings, name):
    number = settings[name]["tables"]["regressions"]
    printed = pd.read_csv(ROOT / f"paper/published/table{number}.csv")["n"].dropna()
    study = load_study(name, settings[name])
    assert [spec.rows_in_paper for spec in study.specifications] == printed.tolist()


@pytest.mark.parametrize("code", [0, "ALL", "."])
def test_a_row_for_all_fields(supply, academics, code):
    in_file = {0: 0, "ALL": "ALL", ".": np.nan}[code]
    fields = academics.astype({"jel": str}) if code == "ALL" else academics
    theirs = pd.concat([totals_of(academics).assign(jel=in_file), fields])
    with pytest.raises(st.DataError, match="all_fields"):
        supply("academics", theirs)
    assert_same(supply("academics", theirs, all_fields=code), supply("academics", academics))


def test_column_i_comes_from_the_second_file(supply, academics):
    second = totals_of(academics)[[*KEY, "output"]].rename(columns={"output": "total"})
    second = second.assign(total=2 * second["total"], author=second["author"].astype(str))
    totals = {"file": "second.dta", "columns": {"output": "total"}}
    found, source, _ = supply("academics", academics, second, totals=totals)
    expected = supply("academics", academics)[0]
    expected.loc[expected["spec"] == "i", ["coef", "se"]] *= 2
    pd.testing.assert_frame_equal(found, expected, rtol=1e-6)
    assert source["second_file"]["file"] == "second.dta"

    with pytest.raises(st.DataError, match="no row for all the fields has the 'author'"):
        supply("academics", academics, second.assign(year=second["year"] + 100), totals=totals)


@pytest.mark.parametrize("stored", [["peer_field_output"], ["peer_field_output", "peer_output"]])
def test_stored_means_take_the_place_of_career_output(
    supply, academics, settings, synthetic_files, stored
):
    study = load_study("academics", settings["academics"])
    built = read_study(study, synthetic_files["academics"]).query("not all_fields")
    theirs = academics.drop(columns="career_output")
    with pytest.raises(st.DataError, match="no 'career_output'"):
        supply("academics", theirs)
    theirs = theirs.join(built[stored].add_prefix("its_"))
    columns = {name: f"its_{name}" for name in stored}
    assert_same(supply("academics", theirs, columns=columns), supply("academics", academics))


def test_omitted_zeros_are_restored_whole_if_a_second_file_lists_the_authors(supply, academics):
    positive = academics.query("output > 0")
    with pytest.raises(st.DataError, match="omits_zeros: true"):
        supply("academics", positive)
    settings = {"omits_zeros": True, "totals": {"file": "second.dta"}}
    found = supply("academics", positive, totals_of(academics), **settings)
    assert_same(found, supply("academics", academics))
    assert f"{len(academics) - len(positive):,} of them were restored" in found[1]["notes"][1]


def test_without_that_list_the_lost_authors_are_named_as_lost(supply, academics):
    found, source, _ = supply("academics", academics.query("output > 0"), omits_zeros=True)
    active = academics[academics.groupby(KEY)["output"].transform("sum") > 0]
    assert_same([found], supply("academics", active))
    assert f"there are {len(active) // 18:,} author-years" in " ".join(source["notes"])


def test_a_missing_value_is_not_added_up_as_zero(settings, altered):
    def with_gaps(data):
        data.loc[0, ["output", "career_output"]] = np.nan
        return data

    study = load_study("academics", settings["academics"])
    data = read_study(study, altered("academics", with_gaps))
    first = data.iloc[0]
    department = data.query("university == @first.university and year == @first.year")
    totals = department.query("all_fields").set_index("author")
    assert np.isnan(totals.loc[first["author"], "output"])

    colleague = totals.index[1]
    others = department.query("not all_fields and author not in (@first.author, @colleague)")
    expected = others.groupby("author")["career_output"].sum().mean()
    assert totals.loc[colleague, "peer_output"] == pytest.approx(expected)
    assert "'career_output' is missing on 1 row" in " ".join(study.remarks(data))


def test_table_4_has_the_papers_instrument_and_our_tests_have_two(settings, synthetic_files):
    study = load_study("academics", settings["academics"])
    spec = study.specifications[2]
    data = spec.table(read_study(study, synthetic_files["academics"]))
    [reading] = study.readings.values()

    def instruments(spec, method):
        return spillovers.arguments_of(data, spec, method, seed=0)["instruments"]

    assert instruments(spec, "paper") == ["peer_age"]
    assert instruments(reading(spec), "paper") == instruments(spec, "ladder")
    assert instruments(spec, "ladder") == ["peer_field_output", "peer_age"]


@pytest.fixture
def cells(supply, academics, settings, tmp_path):
    academics.loc[:17, "age"] = np.nan
    supply("academics", academics)
    study = ("academics", settings["academics"], tmp_path / "results")
    matrices.write_matrices(*study)
    spillovers.write_tests(*study, "paper", tmp_path / "results/tests/paper.csv")
    return read_cells(load_study(*study[:2]), study[2])


def test_the_claim_on_the_sizes_of_column_i_can_hold(cells, academics):
    [claim] = [claim for claim in all_claims() if "42,861" in claim.statement]
    first = cells[0]
    assert (first.rows, first.regression_n) == (len(academics) // 18, len(academics) // 18 - 1)
    as_printed = replace(first, rows=42_861, regression_n=42_521, n=42_521)
    outcomes = [claim.rule.check(Evidence(None, {"(i)": one}, None)) for one in (first, as_printed)]
    assert [outcome.holds for outcome in outcomes] == [False, True]


def test_an_undefined_test_decides_a_claim_only_where_it_matters(cells):
    def with_verdict(cell, reject):
        return replace(cell, printed={"s": replace(cell.printed["s"], reject=reject)})

    changed = map(with_verdict, cells, [True, False, None])
    evidence = Evidence(None, {cell.name: cell for cell in changed}, None)

    def rejections(counts):
        return count_of(
            "(i) (ii) (iii)", "It rejects", lambda cell: cell.printed["s"].reject, counts
        )

    rules = [
        (s_test_rejects("(i) (iii)"), None),
        (s_test_rejects("(ii) (iii)"), False),
        (all_of(s_test_rejects("(i)"), s_test_rejects("(iii)", False)), None),
        (rejections(range(1, 3)), True),
        (rejections(range(2, 4)), None),
        (rejections(range(3, 4)), False),
    ]
    assert [rule.check(evidence).holds for rule, _ in rules] == [holds for _, holds in rules]


def test_no_pvalue_is_printed_as_zero():
    assert [pvalue_text(0.0004), pvalue_text(0.001), p_equals(1e-9)] == [
        "<0.001",
        "0.001",
        "p < 0.001",
    ]
