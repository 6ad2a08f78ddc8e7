"""What all kinds of result share, and the saved balance test."""

import io
import json

import pytest

import spilltest as st
from tests.support import ROOT, compile_latex, run

STORED = ROOT / "tests/stored"


@pytest.fixture
def balance(table):
    table = table.rename(columns={"z": "=<b>é&"})
    peers = st.Peers.from_groups(table, "group")
    return st.balance_test(table, peers, ["x", "=<b>é&"], shuffle=st.Shuffle("group"), draws=39)


@pytest.fixture(params=["result", "balance", "table"])
def found(request, table, balance):
    result = run(table.rename(columns={"x": "=<b>é&"}), "y ~ z", attributes=["=<b>é&"])
    return {"result": result, "balance": balance, "table": st.table([result])}[request.param]


@pytest.mark.parametrize("kind", ["text", "csv", "html", "latex", "json", "excel"])
def test_every_result_writes_what_it_returns(found, kind, tmp_path):
    returned = getattr(found, f"to_{kind}")(tmp_path / "output")
    expected = returned if kind == "excel" else returned.encode()
    assert (tmp_path / "output").read_bytes() == expected


def test_names_stay_text_in_html_and_latex(found, tmp_path):
    assert "=&lt;b&gt;&#233;&amp;" in found.to_html()
    assert found.to_html() in found._repr_html_()
    latex = found.to_latex(caption="R&D", label="tab:one")
    assert r"\caption{R\&D}\label{tab:one}" in latex
    assert found.to_latex(tabular_only=True) in latex
    compile_latex(latex, tmp_path)


def test_a_balance_test_is_saved_with_its_version(balance, tmp_path):
    saved = json.loads(balance.to_json(tmp_path / "balance.json"))
    assert (saved["format"], saved["format_version"]) == ("spilltest-balance", 1)
    assert st.load_balance(tmp_path / "balance.json") == balance
    assert st.load_balance(io.BytesIO(balance.to_json().encode("utf-16"))) == balance


@pytest.mark.parametrize("name", ["unversioned", "unversioned_without_verdict", "format_1"])
def test_a_stored_balance_test_opens_whole(name):
    file = STORED / f"synthetic_balance_{name}.json"
    before, after = json.loads(file.read_text()), json.loads(st.load_balance(file).to_json())
    assert {key: after[key] for key in before} == before


def test_a_wrong_newer_or_damaged_file_is_named(balance, table):
    with pytest.raises(st.FileError, match="not a saved balance test"):
        st.Balance.from_json(run(table).to_json())
    with pytest.raises(st.FileError, match="not a saved spilltest result"):
        st.Result.from_json(balance.to_json())
    saved = json.loads(balance.to_json())
    with pytest.raises(st.FileError, match="Upgrade"):
        st.Balance.from_json(json.dumps(saved | {"format_version": 2}))
    with pytest.raises(st.FileError, match="damaged"):
        st.Balance.from_json(json.dumps(saved | {"draws": "many"}))


def test_a_category_that_was_saved_in_format_3_still_takes_its_label():
    result = st.load_result(STORED / "synthetic_category_format_3.json")
    assert result.effects["track[b]"].level == "b"
    rows = st.table([result], labels={"track": "Stream"}).to_frame().index
    assert {"peers' Stream[b]", "peers' Stream[b], girl = 1"} <= set(rows)
