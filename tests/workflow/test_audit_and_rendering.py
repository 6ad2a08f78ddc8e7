import shutil
from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from jinja2 import UndefinedError

import spilltest as st
from tests.support import ROOT
from workflow.audit.comparison import compare
from workflow.audit.verification import verify
from workflow.cells import VERDICTS
from workflow.files import read_texts
from workflow.rendering.environments import environment
from workflow.rendering.overview import Overview, conclusion, main_reason, overview
from workflow.rendering.readings import Agreement

PLACE = {"table": "1", "panel": "", "spec": "i", "term": "", "quantity": "coef"}


CAUSES = read_texts(ROOT / "paper/causes.csv")
USUAL = {"study": "any", "data": "real", "notes": "", "reason": "", "replications": 0, "facts": {}}


def compared(ours, printed, facts=None, **place):
    """Compare one line of a table, given its quantities, under the project's own causes."""
    place = PLACE | place
    numbers = [USUAL | place | {"quantity": name, "ours": ours[name]} for name in ours]
    published = [place | {"quantity": name, "published": printed[name]} for name in printed]
    numbers = pd.DataFrame(numbers).assign(facts=[facts or {}] * len(ours))
    return compare(numbers, pd.DataFrame(published), CAUSES).set_index("quantity")


@pytest.mark.parametrize(
    ("ours", "status"),
    [
        ({"ours": "0.050"}, "matches"),
        ({"ours": "0.051"}, "differs"),
        ({"ours": "0.050", "data": "synthetic"}, "not checked"),
        ({"ours": "0.051", "data": "not the paper's"}, "not checked"),
        ({"ours": "0.051", "data": "doubtful"}, "differs"),
        ({"ours": "no verdict", "reason": "few clusters"}, "undefined"),
        ({"ours": "0.068", "replications": 1000}, "matches"),
        ({"ours": "0.073", "replications": 1000}, "differs"),
        ({"ours": "0.073", "replications": 100}, "not checked"),
    ],
)
def test_statuses(ours, status):
    number, published = USUAL | PLACE | ours, PLACE | {"published": "0.050"}
    [row] = compare(pd.DataFrame([number]), pd.DataFrame([published]), CAUSES).to_dict("records")
    assert row["status"] == status
    assert row["cause"].startswith("Not explained.") == (status in ("differs", "undefined"))


@pytest.mark.parametrize(("coef", "is_explained"), [("0.081", True), ("0.089", False)])
def test_a_cause_needs_the_whole_line_that_it_was_written_for(coef, is_explained):
    printed = {"coef": "0.081", "se": "0.033", "stars": "0"}
    place = {"table": "E1", "spec": "iii", "term": "handicap_x_hand_i"}
    cause = compared(printed | {"coef": coef, "stars": "2"}, printed, **place).loc["stars", "cause"]
    assert ("are reproduced" in cause, cause == "Not explained.") == (
        is_explained,
        not is_explained,
    )


@pytest.mark.parametrize(("ours", "clusters"), [("do not reject", "317"), ("no verdict", "15")])
def test_twelve_clusters_explain_nothing_when_there_are_more(ours, clusters):
    facts = {"clusters": clusters, "degrees used": "7 7 3"}
    table = compared({"s test": ours}, {"s test": "reject"}, facts, table="3", panel="A")
    assert table.loc["s test", "cause"] == "Not explained."


def test_a_guess_without_values_is_only_a_hint():
    cause = compared({"se": "0.038"}, {"se": "0.016"}, table="E4").loc["se", "cause"]
    assert cause.startswith("Not explained. Table 4 speaks of clusters")


def test_a_printed_number_that_no_specification_gives_still_counts():
    table = compared({"coef": "0.050"}, {"coef": "0.050", "se": "0.010"})
    assert table["status"].tolist() == ["matches", "differs"]
    assert overview(table.reset_index(), "estimates", {}).count == "1 of 2 estimates"


def test_stars_and_sample_sizes_are_no_part_of_the_score():
    printed = {"coef": "0.050", "se": "0.010", "stars": "0", "n": "117"}
    table = compared(printed | {"coef": "0.700", "se": "0.900"}, printed).reset_index()
    found = overview(table, "estimates", {})
    assert (found.count, found.reason) == ("0 of 2 estimates", "Not explained: 2 differences.")
    assert found.others == "1 of 1 counts of stars and 1 of 1 sample sizes"


def test_agreement_by_chance_is_that_of_all_orders_of_the_verdicts():
    ours = [True, True, False, False, False, True]
    theirs = [True, True, False, True, False, True]
    tests = pd.DataFrame({"reject": ours, "published": [VERDICTS[one] for one in theirs]})
    found = Agreement.of(tests)
    counts = np.array([np.equal(order, theirs).sum() for order in permutations(ours)])
    assert found.agreeing == 5
    assert [found.by_chance, found.pvalue] == pytest.approx([counts.mean(), np.mean(counts >= 5)])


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
    assert "37 of the 42 estimates" in checked
    assert "1 of the 3 verdicts" in checked
    assert "for 2 of those" in checked
    assert unchecked.startswith("Table 2 could not")
    assert "75 agree" in simulated


def test_the_conclusion_opens_with_the_unexplained_and_keeps_doubted_files_apart():
    tests = [Overview("2", "verdicts", 12, 3, 0, True, "", unexplained=9, is_in_doubt=True)]
    regressions = [Overview("E2", "estimates", 24, 0, 0, True, "", 24, is_in_doubt=True)]
    sizes = Overview("A1", "sizes", 100, 0, 0, False, "Too few.")
    first, doubt, score, simulated = conclusion(tests, regressions, sizes, ["A doubt."])
    assert (first, doubt) == ("33 differences in Tables 2 and E2 are not explained.", "A doubt.")
    assert score.startswith("On the data in doubt we reproduce 0 of the 24 estimates")
    assert simulated == "Table A1 gets no score. Too few."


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
    with pytest.raises(st.DataError, match=r"1 of \d+ files differ"):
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
