import os

import numpy as np
import pandas as pd
import pytest
import rdata

import spilltest as st
from spilltest.cli.main import main

N = 200
RNG = np.random.default_rng(0)
TABLE = pd.DataFrame(RNG.random((N, 4)), columns=["a", "b", "x", "y"]).assign(id=range(1, N + 1))
PEERS = st.Peers.from_coordinates(TABLE, ["a", "b"], k=3)
LINKS = PEERS.to_edges("id")[["source", "target"]]


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    TABLE.assign(serial=TABLE["id"].to_numpy()[::-1], name="p" + TABLE["id"].astype(str)).to_csv(
        "data.csv", index=False
    )

    def run(options):
        words = f"run data.csv --formula y~x --attributes x --draws 99 --format json {options}"
        status = main(words.split())
        printed = capsys.readouterr()
        return (None if status else st.Result.from_json(printed.out)), printed.err

    return run


def test_links_without_a_header_and_matrices_give_the_same_result(run):
    LINKS.to_csv("clean.csv", index=False)
    LINKS.to_csv("bare.csv", index=False, header=False)
    LINKS.to_csv("bare.txt", index=False, header=False, sep=" ")
    LINKS.assign(weight=1.0).to_csv("bare.gwt", index=False, header=False, sep=" ")
    ("p" + LINKS.astype(str)).to_csv("names.csv", index=False, header=False)
    matrix = PEERS.to_sparse().toarray()
    np.savetxt("matrix.txt", matrix)
    rdata.write_rds("matrix.rds", matrix)

    expected = run("--edges clean.csv --id id --cluster none")[0].channels["c"].quadratic
    for file in ("bare.csv", "bare.txt", "bare.gwt", "names.csv", "matrix.txt", "matrix.rds"):
        id = "name" if file == "names.csv" else "id"
        result, errors = run(f"--edges {file} --id {id} --cluster none")
        assert result and result.channels["c"].quadratic == pytest.approx(expected), (file, errors)


def test_a_gal_that_names_another_id(run, tmp_path):
    lines = [
        f"{unit} 3\n{' '.join(map(str, of))}\n" for unit, of in LINKS.groupby("source")["target"]
    ]
    (tmp_path / "w.gal").write_text(f"0 {N} map id\n" + "".join(lines))
    assert "its ids are those of 'id'" in run("--edges w.gal --id serial")[1]
    assert "its ids are" not in run("--edges w.gal --id id")[1]


def test_decay_and_the_second_step_equal_the_librarys(run):
    near = st.Peers.from_coordinates(TABLE, ["a", "b"], k=3, decay="gaussian", bandwidth=0.05)
    both = {"a+b": near, "a+b, second step": near.peers_of_peers()}
    expected = st.s_test("y ~ x", TABLE, both, attributes="x", draws=99)
    result, _ = run("--coordinates a b --k 3 --decay gaussian --bandwidth 0.05 --peers-of-peers")
    assert list(result.networks) == list(both)
    assert result.channels["c"].quadratic == pytest.approx(expected.channels["c"].quadratic)


def test_an_output_that_cannot_be_written_is_refused_before_the_data_are_read(run, tmp_path):
    (tmp_path / "data.csv").unlink()
    (tmp_path / "old.json").write_text("kept")
    (tmp_path / "old.json").chmod(0o444)
    (tmp_path / "closed").mkdir(0o555)
    paths = ["old.json", "old.json/new.json"] + ["closed/new.json"] * (os.geteuid() != 0)
    for path in paths:
        assert f"Cannot write {path}: " in run(f"--group id --output {path}")[1]
    assert (tmp_path / "old.json").read_text() == "kept"


def test_the_header_that_pandas_writes_for_unnamed_columns(run):
    LINKS.set_axis([0, 1], axis=1).to_csv("links.csv", index=False)
    assert "read as a link from 0 to 1" in run("--edges links.csv --id id")[1]
