import os
import shlex
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import libpysal
import pandas as pd
import pytest
from tqdm import tqdm

import spilltest as st
from spilltest.cli.main import main
from spilltest.support import progress
from tests.support import ROOT, assert_same, links_within_groups, run

START = "run data.dta --formula 'y ~ x + z' --attributes x --draws 199 "


@pytest.fixture
def command(table, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    table.to_stata("data.dta", write_index=False)
    links_within_groups(table).assign(strength=lambda frame: frame["target"] / 2).to_csv(
        "links.csv", index=False, sep=";", decimal=","
    )

    def call(options, start=START):
        try:
            status = main(shlex.split(start + options))
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return call


def by_edges(table, **options):
    return st.Peers.from_edges(table, st.read_table("links.csv"), id="id", **options)


def by_link_model(table):
    model = st.LinkModel.fit(
        "abs(id_i - id_j)", table, st.read_table("links.csv"), id="id", observed="x > 0"
    )
    return model.peers("probability")


CALLS = {
    "--group group --bootstrap flip --alpha 0.4": lambda table: {"bootstrap": "flip", "alpha": 0.9},
    "--group group --cluster none --weights w --sample 'east < 0.9' --seed 3 "
    "--bootstrap refit": lambda table: {
        "cluster": None,
        "weights": "w",
        "sample": "east < 0.9",
        "seed": 3,
        "bootstrap": "refit",
    },
    "--group group --method paper --degree c=2,y=3 --channels c y --exposures tax "
    "--instruments cost": lambda table: {
        "method": "paper",
        "degree": {"c": 2, "y": 3},
        "channels": ["c", "y"],
        "exposures": "tax",
        "instruments": "cost",
    },
    "--group site year --unit group --cluster site year": lambda table: {
        "peers": st.Peers.from_groups(table, ["site", "year"], unit="group"),
        "cluster": ["site", "year"],
    },
    "--group group --cluster 'group + site' --no-guards": lambda table: {
        "cluster": "group + site",
        "guards": False,
    },
    "--edges links.csv --id id --edge-weight strength --aggregate sum": lambda table: {
        "peers": by_edges(table, weight="strength", aggregate="sum")
    },
    "--edges links.csv --id id --link-model 'abs(id_i - id_j)' --observed 'x > 0' "
    "--links probability": lambda table: {"peers": by_link_model(table)},
    "--coordinates east north --radius 0.07 --isolates drop": lambda table: {
        "peers": st.Peers.from_coordinates(table, ["east", "north"], radius=0.07),
        "isolates": "drop",
    },
    "--group site --edges links.csv --id id --undirected --cluster group": lambda table: {
        "peers": {"site": st.Peers.from_groups(table, "site"), "links": by_edges(table)},
        "cluster": "group",
    },
}


@pytest.mark.parametrize("options", CALLS)
def test_the_command_equals_the_call(command, table, options):
    status, output, errors = command(options + " --format json")
    assert (status, errors) == (0, "")
    assert_same(run(table, **CALLS[options](table)), st.Result.from_json(output))


def test_formats_and_files(command, table, tmp_path):
    expected = run(table)
    assert command("--group group")[1] == expected.to_text()
    assert command("--group group --format latex")[1] == expected.to_latex()
    assert command("--group group --output out/result.csv --plot shape.png") == (0, "", "")
    assert pd.read_csv("out/result.csv")["pvalue"].iloc[-1] == expected.pvalue
    assert (tmp_path / "shape.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("", "Say who the peers are"),
        ("--group grup", "Did you mean 'group'"),
        ("--group group --k 3", "--k has no effect without --coordinates"),
        ("--edges links.csv", "needs --id"),
        ("--edges absent.csv --id id", "no file absent.csv"),
        ("--group group --degree high", "whole number"),
        ("--group group --formula 'y ~ x +* z' --output table.tex", "Cannot evaluate"),
        ("--group group --output data.dta", "would overwrite"),
        ("--group group --output result.json --plot shape.doc", "file ending"),
        ("--group group --output result.json --plot data.dta/shape.png", "Cannot write"),
    ],
)
def test_bad_input_gives_one_line_and_writes_nothing(command, tmp_path, options, message):
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    status, output, errors = command(options)
    assert status != 0
    assert (output, errors.count("\n")) == ("", 1)
    assert message in errors
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before


def test_progress_shows_on_a_terminal_only(command, monkeypatch):
    monkeypatch.setattr(
        progress, "tqdm", lambda **options: tqdm(**options | {"delay": 0, "mininterval": 0})
    )
    assert command("--group group")[2] == ""
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert "Bootstrap" in command("--group group")[2]


def test_help_loads_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "spilltest", "run", "--help"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True)
    assert "--formula" in done.stdout
    assert "argparse" in done.stderr
    assert "numpy" not in done.stderr


def test_output_to_standard_output_by_its_path(command, table, tmp_path):
    words = [
        sys.executable,
        "-m",
        "spilltest",
        *shlex.split(START + "--group group --output /dev/stdout"),
    ]
    done = subprocess.run(
        words, cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(ROOT)}, capture_output=True
    )
    assert done.stdout.decode() == run(table).to_text()


def test_no_repeated_flag_is_dropped_in_silence(command, table):
    wide = table.assign(a=table["id"] % 180 + 1, b=(table["id"] + 5) % 180 + 1)[["id", "a", "b"]]
    wide.to_csv("wide.csv", index=False)
    status, output, errors = command(
        "--edges wide.csv --id id --target a --target b --seed 1 --seed 2 --format json"
    )
    peers = st.Peers.from_edges(table, wide, id="id", target=["a", "b"])
    assert peers.links == 360
    assert_same(run(table, peers=peers, seed=2), st.Result.from_json(output))
    assert "--seed is repeated; 2 replaces 1" in errors


def test_ready_made_exposures_need_no_peers(command, table):
    start = "run data.dta --formula 'y ~ x' --exposures tax --format json "
    assert list(st.Result.from_json(command("--cluster group", start)[1]).channels) == ["c"]
    assert "Name cluster=" in command("", start)[2]


def test_check_shows_what_was_understood_and_runs_no_test(command, table, tmp_path):
    table.assign(z=table["z"].mask(table["id"] < 3), twice=2 * table["x"]).to_csv(
        "gaps.csv", index=False
    )
    start = (
        "check gaps.csv --formula 'y ~ x + twice + z*z | site' --attributes x --sample 'id < 171' "
    )
    status, output, errors = command("--group group --output result.json", start)
    assert (status, errors, (tmp_path / "result.json").exists()) == (0, "", False)
    for words in (
        *(
            "Columns: 14, on 180 rows",
            "'I(z ** 2)'",
            "'site' (6 levels)",
            "180 units, 360 links, 0 isolates",
        ),
        *(
            "group sizes: 3",
            "168 of 180 rows",
            "Dropped 2 rows: 'z' missing",
            "57 by the grouping",
            "collinear: 'twice'",
        ),
    ):
        assert words in output
    assert "p =" not in output


def test_a_panel_in_space(command, table):
    panel = table.assign(
        wave=table.index // 60, east=table["east"][table.index % 60].to_numpy(), north=0.0
    )
    panel.to_stata("data.dta", write_index=False)
    found = st.Result.from_json(
        command("--coordinates east north --k 3 --period wave --format json")[1]
    )
    assert_same(
        run(panel, peers=st.Peers.from_coordinates(panel, ["east", "north"], k=3, period="wave")),
        found,
    )


@pytest.mark.parametrize("ending", ["gal", "gwt"])
def test_weights_files_with_a_dbf(command, table, ending):
    with closing(libpysal.io.open("map.dbf", "w")) as dbf:
        dbf.header, dbf.field_spec = ["ID", "X", "Y", "Z"], [("N", 9, 0), *[("N", 19, 12)] * 3]
        for row in table[["id", "x", "y", "z"]].itertuples(index=False):
            dbf.write(list(row))
    links = links_within_groups(table)
    lines = [f"{source} {target} 1" for source, target in links.to_numpy()]
    if ending == "gal":
        lines = [
            f"{source} 2\n{' '.join(map(str, targets))}"
            for source, targets in links.groupby("source")["target"]
        ]
    Path(f"map.{ending}").write_text("\n".join(["0 180 map ID", *lines, ""]))
    start = "run map.dbf --formula 'Y ~ X + Z' --attributes X --draws 199 --format json "
    assert_same(run(table), st.Result.from_json(command(f"--edges map.{ending}", start)[1]))


def test_several_formulas_give_one_table(command, table, tmp_path):
    status, output, errors = command(
        "--group group --formula 'y ~ x' --labels x=ability --plot all.png"
    )
    assert output == st.table([run(table), run(table, "y ~ x")], labels={"x": "ability"}).to_text()
    assert (status, (tmp_path / "all.png").exists()) == (0, True)
    assert "note: (2) Peers' predicted outcome only repeats" in errors
    assert (
        command("--group group --table --adjust none --format csv")[1]
        == st.table([run(table)], None).to_csv()
    )


def test_shuffle_and_balance(command, table, monkeypatch):
    table.assign(hall=table["group"] // 6).to_stata("data.dta", write_index=False)
    table, options = (
        st.read_table("data.dta"),
        "--group group --shuffle group --shuffle-within hall --shuffle-unit id",
    )
    lot = st.Shuffle("group", "hall", "id")
    assert st.Result.from_json(command(f"{options} --format json")[1]) == run(table, shuffle=lot)
    expected = st.balance_test(table, st.Peers.from_groups(table, "group"), ["x", "z"], shuffle=lot)
    assert command(options, "balance data.dta --attributes x z ")[1] == expected.to_text()
    assert "without --shuffle" in command("--group group --shuffle-within hall")[2]
    monkeypatch.setattr(
        progress, "tqdm", lambda **options: tqdm(**options | {"delay": 0, "mininterval": 0})
    )
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert "Shuffling" in command(options)[2]


def test_the_data_may_follow_the_target(command):
    assert (
        command("--edges links.csv --id id --target target data.dta", "run --formula 'y ~ x' ")[0]
        == 0
    )
