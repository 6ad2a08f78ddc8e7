import shlex
import subprocess
import sys
from functools import partial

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
    links_within_groups(table).assign(strength=lambda own: own["target"] / 2).to_csv(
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
    model = st.LinkModel.fit("abs(id_i - id_j)", table, st.read_table("links.csv"), id="id", observed="x > 0")
    return model.peers("probability")


CALLS = {
    "--group group --bootstrap flip --alpha 0.9": lambda table: {"bootstrap": "flip", "alpha": 0.9},
    "--group group --cluster none --weights w --sample 'east < 0.9' --seed 3 --bootstrap refit": lambda table: {
        "cluster": None,
        "weights": "w",
        "sample": "east < 0.9",
        "seed": 3,
        "bootstrap": "refit",
    },
    "--group group --method paper --degree c=2,y=3 --channels c y --exposures tax --instruments cost": lambda table: {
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
    "--group group --cluster 'group + site' --no-guards": lambda table: {"cluster": "group + site", "guards": False},
    "--edges links.csv --id id --edge-weight strength --aggregate sum": lambda table: {
        "peers": by_edges(table, weight="strength", aggregate="sum")
    },
    "--edges links.csv --id id --link-model 'abs(id_i - id_j)' --observed 'x > 0' --links probability": lambda table: {
        "peers": by_link_model(table)
    },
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
        ("--group group --formula 'y ~ x +* z'", "Cannot evaluate"),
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
    monkeypatch.setattr(progress, "tqdm", lambda *items, **options: partial(tqdm, *items, **options)(delay=0))
    assert command("--group group")[2] == ""
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert "Bootstrap" in command("--group group")[2]


def test_help_loads_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "spilltest", "run", "--help"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True)
    assert "--formula" in done.stdout
    assert "argparse" in done.stderr
    assert "numpy" not in done.stderr
