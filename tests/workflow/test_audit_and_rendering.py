import shutil

import pandas as pd
import pytest
from jinja2 import UndefinedError

import spilltest as st
from tests.support import ROOT
from workflow.audit.comparison import compare
from workflow.audit.verification import verify
from workflow.rendering.environments import environment
from workflow.rendering.overview import Overview, conclusion, main_reason

PLACE = {"table": "1", "panel": "", "spec": "i", "term": "", "quantity": "coef"}


@pytest.mark.parametrize(
    ("ours", "status"),
    [
        ({"ours": "0.050"}, "matches"),
        ({"ours": "0.051"}, "differs"),
        ({"ours": "0.050", "data": "synthetic"}, "not checked"),
        ({"ours": "0.051", "data": "not the paper's"}, "not checked"),
        ({"ours": "no verdict", "reason": "few clusters"}, "undefined"),
        ({"ours": "0.068", "replications": 1000}, "matches"),
        ({"ours": "0.073", "replications": 1000}, "differs"),
    ],
)
def test_statuses(ours, status):
    usual = {"study": "any", "data": "real", "notes": "", "reason": "", "replications": 0}
    number = usual | PLACE | ours
    causes = [
        PLACE | {"spec": "ii", "cause": "Elsewhere."},
        PLACE | {"spec": "", "cause": "Known."},
    ]
    [row] = compare(
        *map(pd.DataFrame, ([number], [PLACE | {"published": "0.050"}], causes))
    ).to_dict("records")
    assert row["status"] == status
    assert row["cause"].startswith("Known.") == (status in ("differs", "undefined"))


def test_a_wrong_coefficient_outranks_many_wrong_stars():
    numbers = pd.DataFrame(
        {
            "quantity": ["stars", "stars", "se", "coef"],
            "status": "differs",
            "cause": ["Stars.", "Stars.", "Rounding.", "A slip."],
        }
    )
    assert main_reason(numbers, {}) == "A slip."
    assert main_reason(numbers.head(3), {"Rounding.": "In short."}) == "In short."


def test_grades_follow_the_share_that_is_reproduced():
    tables = [Overview("1", "numbers", 96, matches, 0, True, "") for matches in (96, 91, 30, 0)]
    assert [table.grade for table in tables] == ["all", "most", "some", "none"]


def test_the_conclusion_counts_only_what_was_checked():
    tests = [
        Overview("1", "verdicts", 3, 1, 2, True, ""),
        Overview("2", "verdicts", 12, 0, 0, False, ""),
    ]
    regressions = [Overview("E1", "numbers", 42, 37, 0, True, "")]
    sizes = Overview("A1", "sizes", 100, 75, 0, True, "")
    checked, unchecked, simulated = conclusion(tests, regressions, sizes)
    assert "37 of the 42 numbers" in checked
    assert "1 of the 3 verdicts" in checked
    assert "for 2 of those" in checked
    assert unchecked.startswith("Table 2 could not")
    assert "75 agree" in simulated


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace("21.1529", "21.1629", 1),
        lambda text: text.replace("False", "True", 1),
        lambda text: text.replace("real", "synthetic"),
        lambda text: text.replace(",False,", ",,", 1),
        lambda text: "\n".join(text.splitlines()[:-1]),
    ],
)
def test_verify_fails_on_a_difference(tmp_path, change):
    expected = ROOT / "paper/expected"
    results = shutil.copytree(expected, tmp_path / "results")
    verify(expected, results)
    (results / "golf/tests.csv").write_text(change((results / "golf/tests.csv").read_text()))
    with pytest.raises(st.DataError, match="1 of 14 files differ"):
        verify(expected, results)


def test_text_stays_text_in_templates(tmp_path):
    label = "R&D_share (%) <b>"
    source = r"<% macro m(x) %>{#1}<< x >><% endmacro %><< m(label) >> << '&' >>"
    assert (
        environment(tmp_path, True).from_string(source).render(label=label)
        == f"{{#1}}{st.escape_latex(label)} \\&"
    )
    assert (
        environment(tmp_path, False).from_string("{{ x }}").render(x=label)
        == "R&amp;D_share (%) &lt;b&gt;"
    )


@pytest.mark.parametrize(("source", "latex"), [("<< absent >>", True), ("{{ absent }}", False)])
def test_an_unknown_name_in_a_template_is_an_error(tmp_path, source, latex):
    with pytest.raises(UndefinedError):
        environment(tmp_path, latex).from_string(source).render()
