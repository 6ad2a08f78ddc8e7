"""Inputs that once gave a wrong number in silence, or were refused without need."""

import io
import warnings

import geopandas
import networkx
import numpy as np
import openpyxl
import pandas as pd
import pytest

import spilltest as st
from spilltest.cli.main import main
from spilltest.support import threads
from tests.support import (
    assert_same,
    compile_latex,
    dense_weights,
    links_within_groups,
    make_table,
    notes,
    run,
)


@pytest.mark.parametrize("treated_groups", [1, 2, 3])
def test_an_interval_from_few_treated_groups_covers_or_is_withheld(treated_groups):
    table, rng = make_table(groups=100), np.random.default_rng(0)
    table["x"] = 1.0 * ((table["id"] % 3 == 0) & (table["group"] < treated_groups))
    results = []
    for _ in range(1 if treated_groups == 1 else 40):
        table["y"] = rng.standard_normal(300) + rng.standard_normal(100)[table["group"]]
        results.append(run(table, channels="c", degree=1, draws=19))
    effects = [result.effects["x"] for result in results]
    if treated_groups == 1:
        assert effects[0].slope is not None and effects[0].lower is effects[0].pvalue is None
        assert "is withheld" in notes(results[0]) and "withheld" in str(st.table(results))
    else:
        assert sum(effect.pvalue < 0.05 for effect in effects) <= 4


@pytest.fixture
def places():
    table = make_table(groups=20)
    points = geopandas.points_from_xy(9 + table["east"] / 5, 48 + table["north"] / 5)
    return geopandas.GeoDataFrame(table, geometry=points, crs=4326)


def test_a_geoseries_brings_its_own_points_and_reference_system(places):
    in_km = st.Peers.from_coordinates(places, radius=5)
    projected = places.geometry.to_crs(32632)
    areas = places.set_geometry(projected.buffer(100))
    for table, points in [(places, projected), (places, projected[::-1]), (areas, areas.centroid)]:
        peers = st.Peers.from_coordinates(table, points, radius=5000)
        assert abs(peers.links - in_km.links) <= 0.02 * in_km.links
        assert (peers.counts - in_km.counts).abs().max() <= 1
    assert run(areas, peers=peers).reject is not None
    with pytest.warns(st.SpilltestWarning, match="Pseudo-Mercator.* times their true length"):
        st.Peers.from_coordinates(places, places.geometry.to_crs(3857), radius=5000)


def test_a_category_gives_peers_shares_however_it_is_named(table):
    table["race"] = (table["year"] + 1).mask(table["id"] == 5)
    as_text = table.assign(race=table["race"].map({1: "a", 2: "b", 3: "c", 4: "d"}))
    expected = run(as_text, attributes=["race"])
    results = [
        run(table.astype({"race": "category"}), attributes=["race"]),
        run(table, attributes=["C(race)"]),
        run(table, attributes=[], exposures=["peers(C(race))"]),
    ]
    for result in results:
        assert_same(expected, result)
        assert "leave out its base level, '1'" in notes(result)

    written_out = "y ~ x + peers(race == 'b') + peers(race == 'c') + peers(race == 'd')"
    assert_same(run(as_text, written_out), run(as_text, "y ~ x + peers(C(race))"))
    assert "x" in run(table.assign(x=pd.Categorical(1 * (table["x"] > 0))), "y ~ z").effects


def test_value_labels_draw_a_note_that_shows_how_to_get_shares(table, tmp_path):
    table["sex"] = table["year"] % 2
    labels = {"year": dict(enumerate("abcd")), "sex": {0: "m", 1: "f"}}
    table.to_stata(tmp_path / "labelled.dta", value_labels=labels)
    labelled = st.read_table(tmp_path / "labelled.dta")
    assert "write 'C(year)'" in notes(run(labelled, attributes=["year"]))
    assert "value labels" not in notes(run(labelled, attributes=["sex", "C(year)"]))


@pytest.mark.parametrize("shuffle", [None, st.Shuffle("group")])
def test_prepare_keeps_its_own_copy(table, shuffle):
    mask = (table["east"] < 0.9).to_numpy(copy=True)
    options = {"attributes": "x", "draws": 99, "sample": mask, "shuffle": shuffle}
    prepared = st.prepare(
        "y ~ x + np.exp(z)", table, st.Peers.from_groups(table, "group"), **options
    )
    halved = {"z": table["z"].to_numpy() / 2}
    before = prepared.test(), prepared.test(halved)
    table.loc[:50, "y"] = 0.0
    table.iloc[:] = table.sort_values("x").reset_index(drop=True)
    mask[:] = True
    assert (prepared.test(), prepared.test(halved)) == before


def outcome_of(test):
    try:
        found = test()
    except st.SpilltestError as error:
        return type(error), str(error)
    return found.channels, found.pvalue


@pytest.mark.filterwarnings("ignore::spilltest.SpilltestWarning")
@pytest.mark.parametrize("case", range(40))
def test_a_prepared_test_always_equals_a_fresh_one(case):
    rng = np.random.default_rng(case)
    table, other = make_table(groups=30), make_table(seed=1, groups=30)
    table.attrs["typed_header"] = True
    if case % 5 == 0:
        table["x"] = pd.Categorical(table["year"])
    kinds = [
        other["cost"],
        other["cost"].mask(other["id"] % 9 == 0),
        pd.Series(pd.Categorical(other["year"])),
        other["year"].map(dict(enumerate("abcd"))),
        other["year"].astype(str),
        other["cost"] > 0,
        np.sqrt(other["group"]),
    ]
    names = rng.choice(["x", "z", "y", "w"], size=rng.integers(1, 3), replace=False).tolist()
    columns = {name: kinds[rng.integers(len(kinds))] for name in names}
    given = {name.upper() if case % 3 == 0 else name: values for name, values in columns.items()}
    formula = rng.choice(["y ~ x + z", "y ~ z | site", "y ~ x * z"])
    options = {"attributes": "X" if case % 7 == 0 else "x", "draws": 39}
    options["weights"] = "w" if case % 4 == 0 else None

    peers = st.Peers.from_groups(table, "group")
    prepared = st.prepare(formula, table, peers, **options)
    found = outcome_of(lambda: prepared.test(pd.DataFrame(given) if case % 2 else given, seed=4))
    fresh = table.assign(**columns)
    assert found == outcome_of(lambda: st.s_test(formula, fresh, peers, seed=4, **options))


def test_rows_of_a_table_are_keyed_by_variable(table):
    results = [run(table, attributes=[name], channels="c") for name in ("x", "z")]
    frame = st.table(results, labels={"x": "score", "z": "score"}).to_frame()
    assert frame.loc["peers' score"].isna().tolist() == [False, True]
    assert frame.loc["peers' score (z)", "(2)"] == results[1].effects["z"].slope


def test_no_treated_peer_is_a_share_of_exactly_zero(table):
    table["treated"] = 1.0 * (table["x"] > 0.4)
    others = table.groupby("group")["treated"].transform("sum") - table["treated"]
    shares = st.Peers.from_groups(table, "group").exposure(table, "treated")
    assert shares.tolist() == (others / 2).tolist()


def test_holm_treats_nan_as_no_test():
    assert st.holm([0.01, np.nan, 0.04]) == [0.02, None, 0.04]


@pytest.mark.parametrize("width", [2, 180])
def test_w_applies_to_each_column(table, width):
    peers, columns = (
        st.Peers.from_groups(table, "group"),
        np.random.default_rng(0).random((180, width)),
    )
    assert peers.apply(columns) == pytest.approx(dense_weights(peers) @ columns)
    with pytest.raises(st.PeersError, match="180 rows"):
        peers.apply(columns[:7])


@pytest.mark.parametrize(
    "variant", ["male", "Male.", "Ｍale", "Ma\u200ble", "Mâle", "Ma\tle", "<b>Male</b>"]
)
@pytest.mark.parametrize(
    "options",
    [
        {"formula": "y ~ sex"},
        {"formula": "y ~ x | sex"},
        {"attributes": "sex"},
        {"sample": "sex == 'Male'"},
    ],
)
def test_levels_that_look_alike_draw_a_warning(table, variant, options):
    table["sex"] = np.where(table["z"] > 0, "Male", "Female")
    table.loc[:9, "sex"] = variant
    for stored in (table, table.astype({"sex": "category"})):
        with pytest.warns(
            st.SpilltestWarning, match="'Male'.* as separate levels|'Male' as separate"
        ):
            run(stored, **options)


@pytest.mark.parametrize("text", ["nan", "<NA>"])
def test_a_missing_id_that_became_text_draws_a_warning(table, text):
    table["group"] = table["group"].astype(str).mask(table["id"] < 9, text)
    with pytest.warns(st.SpilltestWarning, match="stands for a missing value"):
        st.Peers.from_groups(table, "group")


@pytest.mark.parametrize(
    "options", [{"formula": "y ~ x + kind"}, {"formula": "y ~ C(kind)"}, {"attributes": "kind"}]
)
def test_a_blank_level_is_missing_in_a_category_too(table, options):
    table["kind"] = table["year"].map({0: "", 1: "a", 2: "b", 3: "b "})
    assert_same(run(table, **options), run(table.astype({"kind": "category"}), **options))


def test_a_graph_gives_the_same_peers_either_way():
    table = pd.DataFrame({"id": [1, 2, 3, 4]})
    graph = networkx.MultiGraph(
        [(1, 2, {"weight": 2}), (1, 2, {"weight": 3}), (2, 3, {"weight": 1})]
    )
    options = {"id": "id", "aggregate": "sum"}
    as_matrix = st.Peers.from_matrix(table, graph, **options)
    weighted = st.Peers.from_edges(table, graph, weight="weight", **options)
    assert np.array_equal(dense_weights(as_matrix), dense_weights(weighted))
    assert (as_matrix.isolates, as_matrix.notes, weighted.notes, len(graph)) == (1, (), (), 3)

    unweighted = st.Peers.from_edges(table, graph, **options)
    assert dense_weights(unweighted)[1].tolist() == [2, 0, 1, 0]
    assert "'weight', which was not used" in unweighted.notes[0]


def test_the_name_of_the_only_network_is_checked(table):
    teams = {"teams": st.Peers.from_groups(table, "group")}
    assert run(table, "y ~ peers(x, 'teams')", teams).reject is not None
    for options in ({"formula": "y ~ peers(x, 'friends')"}, {"exposures": "peers(x, 'friends')"}):
        with pytest.raises(st.FormulaError, match="no network 'friends'"):
            run(table, peers=teams, **options)


def test_a_threaded_shuffle_leaves_the_warnings_filters_alone(monkeypatch):
    monkeypatch.setattr(threads, "allowed_threads", lambda: 4)
    before = list(warnings.filters)
    table = make_table(groups=1000)
    run(table, shuffle=st.Shuffle("group"), exposures=["z * peers(np.log(w))"], draws=199)
    assert warnings.filters == before


def test_ids_can_be_unique_only_within_a_village(table, tmp_path):
    table = table.assign(village=table["group"] // 10, house=(table["id"] - 1) % 30)
    links = links_within_groups(table)
    expected = st.Peers.from_edges(table, links, id="id")
    local = ((links - 1) % 30).assign(village=(links["source"] - 1) // 30)
    local["source"] = local["source"].map("{:02d}".format)
    pair = ["village", "house"]
    graph = networkx.DiGraph([(divmod(a - 1, 30), divmod(b - 1, 30)) for a, b in links.to_numpy()])
    whole = {"source": ["village", "source"], "target": ["village", "target"]}
    for peers in (
        st.Peers.from_edges(table, local, id=pair),
        st.Peers.from_edges(table, local, id=pair, **whole),
        st.Peers.from_edges(table.assign(t=1), local, id=pair, period="t"),
        st.Peers.from_edges(table, graph, id=pair),
        st.Peers.from_matrix(table, graph, id=pair),
        st.Peers.from_matrix(table.assign(t=1), graph, id=pair, period="t"),
    ):
        assert np.array_equal(dense_weights(peers), dense_weights(expected))
    on_map = st.Peers.from_coordinates(
        table.assign(t=1), ["east", "north"], k=2, period="t", id=pair
    )
    assert on_map.panel.codes.max() == 179
    assert st.LinkModel.fit(
        "abs(x_i - x_j)", table, local, id=pair, within="village"
    ).peers().keys == tuple(pair)

    table.to_parquet(tmp_path / "data.parquet")
    local.to_csv(tmp_path / "links.csv", index=False)
    words = ["run", str(tmp_path / "data.parquet"), "--formula", "y ~ x + z", "--attributes", "x"]
    words += ["--edges", str(tmp_path / "links.csv"), "--id", *pair, "--draws", "199"]
    assert main([*words, "--output", str(tmp_path / "saved.json")]) == 0
    assert_same(run(table, peers=expected), st.load_result(tmp_path / "saved.json"))


def test_levels_of_the_index_serve_as_columns(table):
    indexed = table.set_index(["group", "site", "id"])
    options = {"formula": "y ~ x | site", "cluster": "group"}
    assert_same(run(table, **options), run(indexed, **options))
    assert st.Peers.from_edges(indexed, links_within_groups(table), id="id").links == 360
    assert "group" not in indexed.columns


def test_periods_match_as_dates_or_as_text():
    table = pd.DataFrame(
        {"id": [1, 2, 1, 2], "day": pd.to_datetime(["2020-01-31"] * 2 + ["2020-02-29"] * 2)}
    )
    links = pd.DataFrame({"source": [1, 2], "target": [2, 1], "day": ["2020-01-31", "2020-02-29"]})
    swapped = table.astype({"day": str}), links.assign(day=pd.to_datetime(links["day"]))
    for rows, edges in [(table, links), swapped]:
        assert st.Peers.from_edges(rows, edges, id="id", period="day").counts.tolist() == [
            1,
            0,
            0,
            1,
        ]


@pytest.mark.parametrize("name", [2019, "2019"])
def test_a_column_can_be_named_by_a_number(table, name):
    numbered = table.rename(columns={"x": 2019, "w": 7})
    assert_same(
        run(table, weights="w"), run(numbered, "y ~ `2019` + z", attributes=[name], weights=7)
    )


def test_results_go_to_open_files_and_buffers(table, tmp_path):
    result = run(table)
    text, binary, picture = io.StringIO(), io.BytesIO(), io.BytesIO()
    assert result.to_json(text) == text.getvalue()
    assert st.table(result).to_latex(binary) == binary.getvalue().decode()
    assert st.load_result(io.StringIO(text.getvalue())) == result
    result.plot(picture)
    with (tmp_path / "curves.pdf").open("wb") as file:
        result.plot(file)
    assert (picture.getvalue()[1:4], (tmp_path / "curves.pdf").read_bytes()[1:4]) == (
        b"PNG",
        b"PDF",
    )
    with pytest.raises(st.FileError, match="'wb'"):
        result.plot(text)


def test_a_table_for_a_paper(table, tmp_path):
    results = {
        f"Specification {n}": run(
            table.rename(columns={"y": "test_score_end"}), "test_score_end ~ x + z"
        )
        for n in range(6)
    }
    six = st.table(results, labels={"x": "baseline score in mathematics, in $"})
    latex = six.to_latex(label="tab:spillovers")
    assert r"\label{tab:spillovers}" in latex
    compile_latex(latex, tmp_path)
    assert "Overfull" not in (tmp_path / "page.log").read_text(errors="replace")

    alone = st.table(results["Specification 0"]).to_latex(tabular_only=True)
    assert alone.startswith(r"\begin{tabular}") and "caption" not in alone
    assert (
        pd.read_csv(io.StringIO(six.to_csv()), index_col=0)
        .loc["outcome: test_score_end"]
        .eq(1)
        .all()
    )
    assert "mathjax_ignore" in six._repr_html_()
    with pytest.raises(st.OptionError, match="plain key"):
        six.to_latex(label="}\\input{x")


def test_the_command_writes_a_workbook_and_refuses_what_it_cannot_write(table, tmp_path, capsys):
    table.to_parquet(tmp_path / "data.parquet")
    words = ["run", str(tmp_path / "data.parquet"), "--formula", "y ~ x", "--group", "group"]
    words += ["--attributes", "x", "--table", "--output"]
    assert main([*words, str(tmp_path / "out.xlsx")]) == 0
    assert pd.read_excel(tmp_path / "out.xlsx", index_col=0).loc["n", "(1)"] == 180
    assert main([*words, str(tmp_path / "out.docx")]) == 1
    assert "'.tex', '.html'" in capsys.readouterr().err
    assert not (tmp_path / "out.docx").exists()

    st.table({"=1+1": run(table)}).to_excel(tmp_path / "text.xlsx")
    cell = openpyxl.load_workbook(tmp_path / "text.xlsx").active["B1"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")


@pytest.mark.filterwarnings("error::spilltest.SpilltestWarning")
def test_systems_in_grads_are_right_and_a_geocentric_one_is_refused(places):
    places = places.set_geometry(places.translate(-7, -1))  # This is in France.
    expected = st.Peers.from_coordinates(places, radius=4).links
    in_grads = st.Peers.from_coordinates(places.to_crs(4807), radius=4)
    projected = st.Peers.from_coordinates(places.to_crs(27572), radius=4000)
    assert [in_grads.links, projected.links] == pytest.approx([expected] * 2, rel=0.01)
    with pytest.raises(st.PeersError, match="geocentric"):
        st.Peers.from_coordinates(places.to_crs(4978), radius=4000)


def test_whole_numbers_can_come_as_floats_and_a_blank_group_is_named(table):
    assert run(table, draws=199.0, seed=1.0) == run(table, seed=1)
    with pytest.raises(st.SpilltestError, match="blank"):
        run(table.assign(group=np.nan))
