"""Public Stata test files, a friendship network, and the counties of the US South."""

import libpysal
import numpy as np
import pytest

import spilltest as st
from spilltest.cli.main import main
from tests.support import assert_same, notes

STATA_FILES = (
    "datefactor encodecp missing_test sample stata14_118 stata4_115 stata8_115 statacar sun6 "
    "test2_115"
)
FORMULA = (
    "takeup_survey ~ intensive + male + age + agpop + ricearea_2010 + literacy + risk_averse "
    "+ disaster_prob | village"
)
SAMPLE = "delay == 1 & info_none == 1"


@pytest.mark.filterwarnings("ignore::spilltest.SpilltestWarning")
@pytest.mark.parametrize("name", STATA_FILES.split())
def test_stata_files_open(sample_file, name):
    table = st.read_table(sample_file(f"stata/{name}.dta"))
    assert table.size
    assert not np.isinf(table.select_dtypes("number")).any(axis=None)


def test_the_friendship_network_from_python_and_the_command_line(sample_file, tmp_path):
    survey, links = (
        st.read_table(sample_file("cai2015/0422survey.dta")),
        sample_file("cai2015/0422allinforawnet.dta"),
    )
    survey["treated"] = ((survey["delay"] == 0) & (survey["intensive"] == 1)).astype(int)
    peers = st.Peers.from_edges(
        survey, st.read_table(links), id="id", source="id", target="network_id"
    )
    assert (peers.units, peers.links, peers.isolates, peers.dropped["blank"]) == (
        4_902,
        16_997,
        373,
        431,
    )
    result = st.s_test(
        FORMULA, survey, peers, attributes="treated", cluster="address", sample=SAMPLE
    )
    assert "877 of the 16,997 links cross clusters" in notes(result)

    survey.to_parquet(data := tmp_path / "survey.parquet")
    options = [
        "--id",
        "id",
        "--source",
        "id",
        "--target",
        "network_id",
        "--attributes",
        "treated",
        "--cluster",
        "address",
    ]
    saved = str(tmp_path / "result.json")
    main(
        [
            "run",
            str(data),
            "--formula",
            FORMULA,
            "--sample",
            SAMPLE,
            "--edges",
            str(links),
            *options,
            "--output",
            saved,
        ]
    )
    assert_same(result, st.load_result(saved))


def test_shuffling_the_treatment_on_the_friendship_network(sample_file):
    survey, links = (
        st.read_table(sample_file(f"cai2015/{name}.dta"))
        for name in ("0422survey", "0422allinforawnet")
    )
    survey["treated"] = ((survey["delay"] == 0) & (survey["intensive"] == 1)).astype(int)
    peers = st.Peers.from_edges(survey, links, id="id", source="id", target="network_id")
    options = {"attributes": "treated", "cluster": "address", "sample": SAMPLE, "draws": 299}
    options["shuffle"] = st.Shuffle("treated", within="address")
    with pytest.warns(st.SpilltestWarning, match="exact only if the assignment alone chose it"):
        result = st.s_test(FORMULA, survey, peers, **options)
    assert (list(result.channels), "random half" in notes(result)) == (["c"], False)
    assert (result.n, result.draws) == (1_296, 299)
    planted = survey["takeup_survey"] + 0.2 * (peers.exposure(survey, "treated") > 0)
    assert (
        st.s_test(FORMULA, survey.assign(takeup_survey=planted), peers, **options).pvalue
        < 0.01
        < result.pvalue
    )


def test_an_invented_smooth_attribute_has_no_effect_on_homicides(sample_file):
    counties = st.read_table(sample_file("south/south.csv"))
    borders = libpysal.io.open(str(sample_file("south/south_q.gal"))).read()
    peers = st.Peers.from_matrix(counties, borders, id="FIPSNO")
    rng = np.random.default_rng(0)

    def placebo():
        field = rng.standard_normal(len(counties))
        for _ in range(30):
            field = (field + peers.apply(field)) / 2
        return field / field.std() + rng.standard_normal(len(counties))

    counties["placebo"] = placebo()
    formula = "HR90 ~ RD90 + PS90 + UE90 + DV90"
    options = {"attributes": "placebo", "channels": "c", "draws": 199}
    blocks = st.prepare(formula, counties, peers, **options)
    rows = st.prepare(formula, counties, peers, cluster=None, **options)
    placebos = [{"placebo": placebo()} for _ in range(150)]
    assert np.mean([blocks.test(columns).reject for columns in placebos]) <= 0.08
    assert np.mean([rows.test(columns).reject for columns in placebos]) >= 0.25
