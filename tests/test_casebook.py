"""Published studies come back: exactly without the guards, and nearly with them."""

import pytest

from tests.support import ROOT
from validation import published
from validation.casebook import CASES

pytestmark = pytest.mark.filterwarnings("ignore::spilltest.SpilltestWarning")


@pytest.fixture
def run_case(sample_file):
    def run(name, guards=True):
        file = sample_file(CASES[name].file)
        return CASES[name].run(file.parents[1], guards)

    return run


@pytest.mark.parametrize("name", CASES)
def test_a_published_study_comes_back(name, run_case):
    plain, default = run_case(name, guards=False), run_case(name)
    for figure in CASES[name].figures:
        rounding = 0.51 * 10**-figure.digits
        assert figure.ours(plain).estimate == pytest.approx(figure.known, abs=rounding), (
            figure.title
        )
        se = figure.se or figure.ours(plain).se
        assert figure.ours(default).estimate == pytest.approx(figure.known, abs=se), figure.title
        # The jackknife is a little larger than the usual clustered standard error.
        assert 0.95 < figure.ours(plain).se / se < 1.75, figure.title


def test_columbus_has_the_standard_error_of_spatialreg(run_case):
    assert run_case("columbus", guards=False).usual_se == pytest.approx(0.185118, abs=1e-6)


def test_the_plain_estimates_are_those_without_guards(run_case):
    assert run_case("bogota").plain["total"] == run_case("bogota", guards=False).total
    assert run_case("worms").effects["dewormed_3km"].plain.estimate == pytest.approx(
        -0.225848, 1e-5
    )


def test_the_manual_shows_what_the_cases_give(sample_file, tmp_path):
    folder = [sample_file(case.file) for case in CASES.values()][0].parents[1]
    assert published.page(folder, tmp_path) == (ROOT / "docs/published.md").read_text("utf-8")
