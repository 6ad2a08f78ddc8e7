"""What one step of a study passes to the next: the table, the matrices W and the rows used."""

import numpy as np
import pandas as pd
import pytest

import spilltest as st
from tests.workflow.steps import read_and_build_peers
from workflow.provenance import read_source
from workflow.runner.reading import write_data
from workflow.runner.regressions import write_regressions
from workflow.runner.spillovers import write_tests

pytestmark = pytest.mark.filterwarnings("ignore:.*Fewer rows are used than in the paper")


def run_printed_formula(name, settings, folder):
    write_tests(name, settings, folder, "paper", folder / "paper.csv")
    return pd.read_csv(folder / "paper.csv")


def test_a_written_matrix_and_its_summary_agree_with_a_join(settings, synthetic_files, tmp_path):
    read_and_build_peers("academics", settings["academics"], synthetic_files["academics"], tmp_path)
    summary = pd.read_csv(tmp_path / "peers.csv").set_index("used_by").loc["(iii) (iv) (v) (vi)"]
    members = pd.read_csv(tmp_path / f"peers/{summary['matrix']}.csv")
    pairs = members.merge(members, on=summary["group"].split()).query("author_x != author_y")
    assert summary["links"] == len(pairs)
    assert summary["isolates"] == len(members) - pairs["row_x"].nunique()
    assert summary["largest_group"] == pairs.groupby("row_x").size().max() + 1

    table = pd.read_parquet(tmp_path / "data.parquet").query("not all_fields")
    pairs["peers_output"] = table["career_output"].to_numpy()[pairs["row_y"] - 1]
    means = pairs.groupby("row_x")["peers_output"].mean().reindex(members["row"])
    np.testing.assert_allclose(means, table["peer_field_output"], atol=1e-12)


def test_the_tests_use_the_matrix_that_was_written(settings, synthetic_files, tmp_path):
    study = ("deskmates", settings["deskmates"])
    read_and_build_peers(*study, synthetic_files["deskmates"], tmp_path)

    def statistics():
        write_tests(*study, tmp_path, "calibrated", tmp_path / "tests.csv")
        return pd.read_csv(tmp_path / "tests.csv").query("channel == 'c'")["quadratic"]

    before = statistics()
    path = tmp_path / "peers/W1.csv"
    members = pd.read_csv(path)
    members.assign(desk=np.roll(members["desk"], 1)).to_csv(path, index=False)
    assert (statistics() != before).all()

    members.head(100).to_csv(path, index=False)
    with pytest.raises(st.DataError, match="W1.csv does not list the rows"):
        statistics()


def test_text_ids_stay_text_in_a_written_matrix(settings, synthetic_files, altered, tmp_path):
    def with_names(data):
        names = {1: "=HYPERLINK(1)", 2: "NA", 3: "007", 4: "7", 5: 'Paris 1, "Panthéon"'}
        codes = data.groupby("university").ngroup() + 1
        return data.assign(university=codes.map(lambda code: names.get(code, f"U{code}")))

    statistics = []
    for path in (synthetic_files["academics"], altered("academics", with_names)):
        read_and_build_peers("academics", settings["academics"], path, tmp_path)
        statistics.append(run_printed_formula("academics", settings["academics"], tmp_path))
    assert ",'=HYPERLINK(1)," in (tmp_path / "peers/W1.csv").read_text()
    assert statistics[0]["quadratic"].notna().any()
    np.testing.assert_allclose(statistics[1]["quadratic"], statistics[0]["quadratic"], rtol=1e-6)


def test_regressions_and_tests_drop_the_same_rows_and_say_why(settings, altered, tmp_path):
    def with_gaps(data):
        """One author has a university of her own, and the sex of another is not known."""
        alone, unknown = data["author"].unique()[:2]
        counts["alone"] = (data["author"] == alone).sum()
        counts["unknown"] = (data["author"] == unknown).sum()
        return data.assign(
            university=data["university"].mask(data["author"] == alone, -1),
            woman=data["woman"].mask(data["author"] == unknown),
        )

    counts = {}
    study = ("academics", settings["academics"])
    read_and_build_peers(*study, altered("academics", with_gaps), tmp_path)
    write_regressions(*study, tmp_path)
    in_regressions = pd.read_csv(tmp_path / "regressions.csv").groupby("spec")["n"].first()
    in_tests = run_printed_formula(*study, tmp_path).groupby("spec")["n"].first()
    samples = pd.read_csv(tmp_path / "samples.csv")
    used = samples.query("status == 'used'").set_index("spec")["rows"]
    assert in_regressions.to_dict() == in_tests.to_dict() == used.to_dict()

    by_status = samples.query("spec == 'iv'").set_index("status")["rows"]
    assert by_status.sum() == read_source(tmp_path)["rows"]
    assert by_status["woman is missing"] == counts["unknown"]
    assert by_status.filter(like="no colleague").item() >= counts["alone"]
    assert used["iii"] - used["iv"] == counts["unknown"]


def test_the_weight_is_optional_unless_the_user_names_it(settings, altered, tmp_path):
    academics = settings["academics"]
    path = altered("academics", lambda data: data.drop(columns="weight"))
    write_data("academics", academics, path, tmp_path)
    assert "nothing is weighted" in read_source(tmp_path)["notes"][1]
    assert set(pd.read_parquet(tmp_path / "data.parquet")["weight"]) == {1}

    named = academics | {"columns": academics["columns"] | {"weight": "poids"}}
    with pytest.raises(st.ColumnError, match="lacks the columns poids"):
        write_data("academics", named, path, tmp_path)


def test_a_missing_university_is_reported_under_the_users_name(settings, altered, tmp_path):
    def with_gaps(data):
        return data.assign(univ=data["university"].mask(data.index < 36))

    academics = settings["academics"]
    named = academics | {"columns": academics["columns"] | {"university": "univ"}}
    with pytest.raises(st.DataError, match="'univ' is missing on 36 of its rows.* Fill it in"):
        write_data("academics", named, altered("academics", with_gaps), tmp_path)
