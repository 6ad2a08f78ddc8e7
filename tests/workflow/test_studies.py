import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pyfixest
import pytest
import statsmodels.api as sm

import spilltest as st
from tests.support import ROOT
from workflow.rendering.models import describe_models
from workflow.runner.reading import read_study, write_data
from workflow.runner.regressions import regress
from workflow.runner.spillovers import arguments_of, null_formula
from workflow.runner.synthetic import write_synthetic
from workflow.seeds import stream
from workflow.study import load_study
from workflow.synthetic import academics


@pytest.fixture
def prepared(settings, synthetic_files):
    def prepare(name):
        study = load_study(name, settings[name])
        return study, read_study(study, synthetic_files[name])

    return prepare


def test_a_synthetic_file_does_not_depend_on_when_it_is_written(
    settings, synthetic_files, tmp_path
):
    write_synthetic("roommates", settings["roommates"], tmp_path / "again.dta")
    written = (tmp_path / "again.dta").read_bytes()
    assert written == synthetic_files["roommates"].read_bytes()
    assert b"01 Jan 1960 00:00</timestamp>" in written


def test_the_codebook_has_every_column_that_is_read(settings):
    codebook = (ROOT / "docs/codebook.md").read_text()
    for name in settings:
        study = load_study(name, settings[name])
        section = codebook.partition(f"## {study.title}")[2].partition("\n## ")[0]
        columns = [*study.labels, *study.numbers]
        assert [column for column in columns if f"`{column}`" not in section] == []


def test_synthetic_data_have_the_real_structure(prepared, synthetic_files):
    golf = prepared("golf")[1]
    assert golf.groupby("grouping_id").size().value_counts().to_dict() == {3: 4_612, 2: 1_828}
    assert (golf["use_in_skill"].sum(), golf["putts"].isna().sum()) == (17_182, 216)
    assert prepared("deskmates")[1].groupby(["treat1", "treat2"])["class1"].nunique().tolist() == [
        12,
        12,
        12,
    ]
    students = prepared("roommates")[1]
    assert len(st.read_table(synthetic_files["roommates"])) == 998
    assert students["Race"].value_counts().sort_index().tolist() == [332, 18, 117, 27, 5]
    assert students.groupby("roomnum_base").size().value_counts().to_dict() == {1: 181, 2: 159}
    assert (students["mixracebas"].sum(), students["mixed_room"].count()) == (157, 84)


def test_the_synthetic_academics_have_the_real_size(settings):
    data = academics.generate(stream(0), settings["academics"] | {"stand_in_scale": 1})
    assert (len(data), len(data.groupby(["author", "year"])), data["jel"].nunique()) == (
        771_498,
        42_861,
        18,
    )
    assert (data["output"] == 0).mean() > 0.8


@pytest.mark.parametrize("column", range(6))
def test_academics_regressions_equal_pyfixest(prepared, column):
    study, data = prepared("academics")
    spec = study.specifications[column]
    data = spec.table(data).assign(
        department=lambda frame: frame["university"] * 10_000 + frame["year"]
    )
    found = regress(data, spec, normal_pvalues=False).set_index("term")
    expected = pyfixest.feols(
        f"output ~ {' + '.join(spec.peer_terms)} | {' + '.join(spec.effects)}",
        data,
        weights="weight",
        vcov={"CRV1": "department"},
        fixef_rm="none",
        demeaner=pyfixest.MapDemeaner(fixef_tol=1e-11),
        ssc=pyfixest.ssc(k_adj=False),
    ).tidy()
    # Pyfixest does not look for redundant effects, such as that of a university without
    # movers, so K is counted here.
    levels = pd.DataFrame(
        {effect: data.groupby(effect.split("^")).ngroup() for effect in spec.effects}
    )
    dummies = pd.get_dummies(levels.astype("category"), dtype=float).to_numpy()
    k = np.linalg.matrix_rank(dummies.T @ dummies, hermitian=True) + len(spec.peer_terms)
    assert list(found.index) == list(spec.peer_terms)
    assert found["coef"].tolist() == pytest.approx(expected["Estimate"].tolist(), rel=1e-6)
    errors = expected["Std. Error"] * np.sqrt((len(data) - 1) / (len(data) - k))
    assert found["se"].tolist() == pytest.approx(errors.tolist(), rel=1e-6)


@pytest.mark.filterwarnings("ignore:.*rank-deficient")
@pytest.mark.parametrize("cell", [0, 6, 11])
def test_roommates_regressions_equal_dummies_counted_by_their_rank(prepared, cell):
    study, data = prepared("roommates")
    spec = study.specifications[cell]
    rows = data.query(spec.sample or "round == 2").dropna(subset=spec.outcome)
    dummies = pd.get_dummies(rows[list(spec.effects)].astype(str), dtype=float)
    design = rows[[*spec.peer_terms, *spec.controls]].join(dummies)
    fit = sm.OLS(rows[spec.outcome], design).fit(
        cov_type="cluster", cov_kwds={"groups": rows["roomnum_base"]}
    )
    # Statsmodels counts every column, redundant or not.
    correction = np.sqrt(
        (len(rows) - design.shape[1]) / (len(rows) - np.linalg.matrix_rank(design))
    )
    found = regress(data, spec, normal_pvalues=False).set_index("term").loc["mixracebas"]
    assert [found["coef"], found["se"]] == pytest.approx(
        [fit.params["mixracebas"], fit.bse["mixracebas"] * correction]
    )


def test_the_roommates_test_has_one_df_in_c_and_links_only_different_races(prepared):
    study, data = prepared("roommates")
    spec = study.specifications[4]
    peers = st.Peers.from_groups(data, spec.group)
    assert (peers.exposure(data, "Race") != data["Race"]).all()
    assert "mixracebas" not in null_formula(spec)
    assert st.s_test(peers=peers, **arguments_of(data, spec, "paper", seed=0)).channels["c"].df == 1


def test_an_authors_peers_are_the_other_authors(prepared):
    data = prepared("academics")[1].query("not all_fields")
    row = data.iloc[-1]
    others = data.query(
        "university == @row.university and year == @row.year and author != @row.author"
    )
    assert row["peer_count"] == others["author"].nunique()
    assert row["peer_output"] == pytest.approx(
        others.groupby("author")["career_output"].sum().mean()
    )
    assert row["peer_field_output"] == pytest.approx(
        others.query("jel == @row.jel")["career_output"].mean()
    )


def test_the_academics_mapping(settings, altered):
    path = altered(
        "academics", lambda data: data.rename(columns={"author": "ident"}).assign(npeers=0.25)
    )
    with pytest.raises(
        st.ColumnError, match="lacks the columns author. It has: ident, university, year"
    ):
        read_study(load_study("academics", settings["academics"]), path)
    mapped = settings["academics"] | {
        "columns": settings["academics"]["columns"] | {"author": "ident", "peer_count": "npeers"}
    }
    assert set(read_study(load_study("academics", mapped), path)["peer_count"]) == {0.25}


def test_value_labels_and_text_ids_change_nothing_for_the_roommates(prepared, altered):
    study, data = prepared("roommates")
    labels = {"Race": {1: "Black", 3: "White"}, "round": {1: "Baseline", 2: "Follow-up"}}
    path = altered(
        "roommates", lambda frame: frame.astype({"roomnum_base": str}), variable_value_labels=labels
    )
    spec = study.specifications[-1]
    pd.testing.assert_frame_equal(
        regress(read_study(study, path), spec, False), regress(data, spec, False)
    )


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("golf", lambda data: data.head(5000), "5,000 rows to analyse, not 17,492"),
        ("golf", lambda data: data.drop(columns="hand_i"), "lacks the columns hand_i"),
        ("golf", lambda data: data.assign(grouping_id=data["tourn"]), "size of 'grouping_id'"),
        (
            "golf",
            lambda data: data.assign(hand_i=data["handicap"]),
            "'hand_i' is not the peers' mean",
        ),
        ("golf", lambda data: data.assign(scorerd="par"), "'scorerd' holds text"),
        ("deskmates", lambda data: data.assign(hsco=0), "'desk' × 'hsco' is repeated"),
        ("deskmates", lambda data: data.assign(class1=np.nan), "'class1' is missing"),
        (
            "roommates",
            lambda data: data.drop(columns="Falseuct2012"),
            "lacks the columns Falseuct2012",
        ),
        ("roommates", lambda data: data.assign(Race=data["Race"] - 1), "'Race' is not .* codes"),
        ("academics", lambda data: data.iloc[1:], "size of 'author' × 'university' × 'year'"),
    ],
)
def test_a_file_of_the_wrong_structure_is_refused(
    settings, altered, tmp_path, name, change, message
):
    with pytest.raises(st.SpilltestError, match=f"altered.dta.*{message}"):
        write_data(name, settings[name], altered(name, change), tmp_path / "results")
    assert not (tmp_path / "results").exists()


def test_another_checksum_alone_is_a_warning(settings, altered, tmp_path):
    with pytest.warns(st.SpilltestWarning, match="another checksum"):
        path = altered("deskmates", lambda data: data)
        write_data("deskmates", settings["deskmates"], path, tmp_path)
    assert json.loads((tmp_path / "source.json").read_text())["known_checksum"] is False


def test_a_file_of_random_numbers_is_not_taken_for_the_roommates(settings, altered, tmp_path):
    def invented(data):
        return data.assign(GPA=np.random.default_rng(0).uniform(0, 4, len(data)))

    with pytest.warns(st.SpilltestWarning, match=r"the mean of GPA is [12]\.\d+, not 0"):
        write_data("roommates", settings["roommates"], altered("roommates", invented), tmp_path)
    source = json.loads((tmp_path / "source.json").read_text())
    assert source["data"] == source["label"] == "doubtful"
    assert "number of" not in source["doubts"][0]


def test_a_specification_that_cannot_work_is_refused_by_name(prepared):
    study, data = prepared("golf")
    first = study.specifications[0]
    with pytest.raises(st.OptionError, match=r"two specifications named \(i\)"):
        replace(study, specifications=[first, first])
    with pytest.raises(st.OptionError, match="cannot rebuild 'score_i'"):
        replace(study, specifications=[replace(first, peer_terms=["score_i"])])
    with pytest.raises(st.ColumnError, match=r"\(i\) uses age, which the study neither reads"):
        regress(data, replace(first, controls=["age"]), normal_pvalues=False)


def test_the_notes_follow_the_specifications(prepared):
    study = prepared("golf")[0]
    first, *others = study.specifications
    changed = [replace(first, weights=None, cluster=["tourn"]), *others]
    models = describe_models(replace(study, specifications=changed), {"absent_columns": []})
    assert models["weighting"] == "unweighted in (i); weighted in (ii) and (iii)"
    assert models["clusters"] == "tournament in (i); playing group in (ii) and (iii)"
    assert models["effects"] == "tournament by category"
