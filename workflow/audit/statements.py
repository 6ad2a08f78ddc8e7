"""The statements in the paper's sections 1 and 5 and appendices A and E that rest on a table.

The words are ours. Where the text is vague, as with "close to zero", so is any rule for it, and the
rule says what we took it to mean. "Significant" means at 5%, unless the text gives another level.
"""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import pandas as pd

import spilltest as st
from workflow.audit.claims import (
    ALL_FOUR,
    Claim,
    Evidence,
    NotComputed,
    Outcome,
    Rule,
    all_of,
    between,
    check_claims,
    count_of,
    insignificant,
    regression_rejects,
    s_test_rejects,
    significant,
)
from workflow.audit.numbers import SIMULATIONS
from workflow.cells import VERDICTS, Cell
from workflow.files import write_csv
from workflow.study import LEVEL, NUMERALS, Settings
from workflow.wording import joined


def _panels(letters: str, columns: int) -> str:
    return " ".join(f"{panel}({numeral})" for panel in letters for numeral in NUMERALS[:columns])


def _only_s_test_rejects(cell: Cell) -> bool | None:
    return cell.original == VERDICTS[False] and cell.printed["s"].reject


def _overturns(names: str | None, counts: range) -> Rule:
    what = "The s test finds a spillover that the regression misses"
    return count_of(names, what, _only_s_test_rejects, counts)


def _all_studies() -> list[Claim]:
    # Of the paper's 45 regressions, 32 do not reject. We take "several" to mean three or more.
    return [
        Claim(
            "1, 5",
            ALL_FOUR,
            "1 to 4",
            "Across the four studies, the s test overturns several of the original findings of no "
            "spillovers, but not all.",
            _overturns(None, range(3, 32)),
        )
    ]


def _golfers() -> list[Claim]:
    text = partial(Claim, "5.1", "golf")
    appendix = partial(Claim, "E.1", "golf", "E1")
    experience = significant("(iii)", "first_year_x_hand_i")
    return [
        text(
            "E1",
            "The original study finds no peer effects in (i) and (ii).",
            regression_rejects("(i) (ii)", False),
        ),
        text("E1", "In (iii), peer effects vary with experience.", experience),
        text(
            "1",
            "The s test detects spillovers in all three specifications.",
            s_test_rejects("(i) (ii) (iii)"),
        ),
        text(
            "1",
            "In (i) and (ii) it points to nonlinear effects that the regressions miss.",
            _overturns("(i) (ii)", range(2, 3)),
        ),
        appendix(
            "No peer coefficient in (i) or (ii) is significant.",
            regression_rejects("(i) (ii)", False),
        ),
        appendix(
            "Experienced players respond more to partners' ability, and significantly so.",
            experience,
        ),
    ]


def _roommates() -> list[Claim]:
    text = partial(Claim, "5.2", "roommates")
    everywhere, term = _panels("ABC", 4), "mixracebas"
    estimates = {
        "A mixed room raises all four outcomes of Black students significantly.": significant(
            _panels("B", 4), term
        ),
        "For White students the effects are near zero and insignificant.": all_of(
            insignificant(_panels("A", 4), term),
            between(_panels("A", 4), term, low=-0.2, high=0.2),
        ),
        "In the full sample all the effects are positive and significant, but for GPA.": all_of(
            significant("C(ii) C(iii) C(iv)", term), insignificant("C(i)", term)
        ),
    }

    def agrees(cell: Cell) -> bool | None:
        s_test = cell.printed["s"]
        return None if s_test.reject is None else s_test.verdict == cell.original

    def neither_rejects(cell: Cell) -> bool | None:
        return cell.original == VERDICTS[False] and agrees(cell)

    return [
        *(Claim("5.2, E.2", "roommates", "E2", *claim) for claim in estimates.items()),
        text(
            "2",
            "The s test agrees with the regressions in nine cases of twelve.",
            count_of(everywhere, "The two verdicts agree", agrees, range(9, 10)),
        ),
        text(
            "2",
            "In two cases of panel A neither of them rejects.",
            count_of(
                _panels("A", 4), "Both verdicts are not to reject", neither_rejects, range(2, 3)
            ),
        ),
        text("2", "In three cases only the s test rejects.", _overturns(everywhere, range(3, 4))),
    ]


def _deskmates_tests() -> list[Claim]:
    text = partial(Claim, "5.3", "deskmates", "3")
    return [
        text(
            "In most cases the s test rejects where the regression does not.",
            _overturns(_panels("ABCD", 6), range(13, 25)),
        ),
        text("In panel A the s test always rejects.", s_test_rejects(_panels("A", 6))),
        text(
            "In panel B it rejects for all but the test score and agreeableness.",
            all_of(s_test_rejects("B(ii) B(iv) B(v) B(vi)"), s_test_rejects("B(i) B(iii)", False)),
        ),
        text(
            "In panel C it rejects for all but the test score and neuroticism.",
            all_of(s_test_rejects("C(ii) C(iii) C(iv) C(vi)"), s_test_rejects("C(i) C(v)", False)),
        ),
        text("In panel D it always rejects.", s_test_rejects(_panels("D", 6))),
        text(
            "There is nonlinear dependence on the deskmate both with and without the reward.",
            all_of(
                _overturns(_panels("AB", 6), range(1, 13)),
                _overturns(_panels("CD", 6), range(1, 13)),
            ),
        ),
        text(
            "No regression in panels A or D rejects, nor do those for the test score and "
            "agreeableness in panel B.",
            regression_rejects(f"{_panels('AD', 6)} B(i) B(iii)", False),
        ),
        text(
            "In panel C the regression rejects for agreeableness, and not for the test score or "
            "neuroticism.",
            all_of(regression_rejects("C(iii)"), regression_rejects("C(i) C(v)", False)),
        ),
    ]


def _deskmates_estimates() -> list[Claim]:
    appendix = partial(Claim, "E.3", "deskmates", "E3")
    term = "deskmate_baseline"
    weakly = partial(significant, level=0.10)
    not_even_weakly = partial(insignificant, level=0.10)
    return [
        Claim(
            "5.3, E.3",
            "deskmates",
            "E3",
            "Without the reward, no linear effect is significant at 5%.",
            insignificant(_panels("AB", 6), term),
        ),
        Claim(
            "5.3",
            "deskmates",
            "E3",
            "With the reward, the significant effects are in the lower track's traits.",
            all_of(significant("C(iii)", term), insignificant(f"C(i) {_panels('D', 6)}", term)),
        ),
        Claim(
            "5.3, E.3",
            "deskmates",
            "E3",
            "There is little evidence that the deskmate's baseline raises test scores.",
            insignificant(_panels("ABCD", 1), term),
        ),
        appendix(
            "Without the reward, only the upper track's neuroticism is significant at 10%.",
            all_of(
                weakly("B(v)", term),
                not_even_weakly(f"{_panels('A', 6)} {_panels('B', 4)} B(vi)", term),
            ),
        ),
        appendix(
            "In panel C agreeableness is positive and significant at 5%, and extraversion and "
            "openness at 10%.",
            all_of(
                significant("C(iii)", term),
                weakly("C(ii) C(iv)", term),
                insignificant("C(ii) C(iv)", term),
            ),
        ),
        appendix(
            "In panel C the effect on the test score is positive, and insignificant at any "
            "conventional level.",
            all_of(between("C(i)", term, low=0, high=1), not_even_weakly("C(i)", term)),
        ),
        appendix(
            "In panel D only agreeableness is significant, at 10%.",
            all_of(weakly("D(iii)", term), not_even_weakly("D(i) D(ii) D(iv) D(v) D(vi)", term)),
        ),
    ]


def _academics() -> list[Claim]:
    text = partial(Claim, "5.4", "academics", "4")
    both = partial(Claim, "5.4, E.4", "academics", "E4")
    by_field, output = "(iii) (iv) (v) (vi)", "peer_field_output"

    def has_printed_sizes(evidence: Evidence) -> Outcome:
        [cell] = evidence.select("(i)")
        found = f"W has {cell.rows:,} author-years, of which {cell.regression_n:,} are used."
        return Outcome((cell.rows, cell.regression_n) == (42_861, 42_521), found)

    return [
        both(
            "With the whole university as peers, there are no peer effects.",
            insignificant("(i) (ii)", "peer_count", "peer_output"),
        ),
        both(
            "A publication by peers in the field raises output significantly, by 0.6 to 0.7.",
            all_of(significant(by_field, output), between(by_field, output, low=0.55, high=0.75)),
        ),
        both(
            "That effect is weaker for women and for older researchers.",
            all_of(
                significant("(iv) (vi)", f"woman_x_{output}", sign=-1),
                significant("(v) (vi)", f"age_x_{output}", sign=-1),
            ),
        ),
        text("The s test rejects in every specification.", s_test_rejects(f"(i) (ii) {by_field}")),
        text(
            "The regressions reject from (iii) on, and not in (i) or (ii).",
            all_of(regression_rejects(by_field), regression_rejects("(i) (ii)", False)),
        ),
        Claim(
            "E.4",
            "academics",
            "E4",
            "The number of peers has an effect near zero throughout.",
            between(f"(i) (ii) {by_field}", "peer_count", low=-0.1, high=0.1),
        ),
        Claim(
            "E.4",
            "academics",
            "4",
            "In (i) W has all 42,861 author-years, and the regression the 42,521 with an age.",
            Rule("In (i), W has 42,861 rows and the regression uses 42,521.", has_printed_sizes),
        ),
    ]


def _gains(sizes: pd.DataFrame, ns: Sequence[int], designs: Sequence[str]) -> pd.Series:
    """Return how much closer to 5% each size is with χ² critical values than with normal ones."""
    absent = [str(n) for n in ns if n not in set(sizes["n"])]
    if absent:
        raise NotComputed(f"This run has no simulation at n = {joined(absent)}.")
    rows = sizes[sizes["n"].isin(ns)].set_index("errors")
    gains = []
    for design in designs:
        errors = (rows[[f"normal {design}", f"chi2 {design}"]] - LEVEL).abs()
        gains.append(errors.iloc[:, 0] - errors.iloc[:, 1])
    return pd.concat(gains).round(9)


def _simulations() -> list[Claim]:
    appendix = partial(Claim, "A", SIMULATIONS, "A1")
    others = ("expo", "cutoff", "rand")

    def helps_at_largest_n(errors: str, evidence: Evidence) -> Outcome:
        helps = _gains(evidence.sizes, [1000], ["circ", "latt"])[errors] > 0
        found = f"The χ² size is closer in {helps.sum() or 'none'} of the 2 designs."
        return Outcome(bool(helps.all()), found)

    def helps_sometimes(evidence: Evidence) -> Outcome:
        helps = _gains(evidence.sizes, [100, 200], others) > 0
        found = f"The χ² size is closer in {helps.sum() or 'none'} of the {len(helps)} cells."
        return Outcome(bool(0 < helps.sum() < len(helps)), found)

    def helps_less(evidence: Evidence) -> Outcome:
        small, large = (
            _gains(evidence.sizes, ns, others).mean() for ns in ([100, 200], [700, 1000])
        )
        return Outcome(bool(large < small), f"The mean gain goes from {small:.3f} to {large:.3f}.")

    def has_two_attributes(evidence: Evidence) -> Outcome:
        used = evidence.sizes.groupby("n")["degree"].first()
        by_rule = [st.degree_rule("cy", n, attributes=2) for n in used.index]
        found = f"The degrees are {used.tolist()}, and the rule with l = 2 gives {by_rule}."
        return Outcome(used.tolist() == by_rule, found)

    def controls_size(evidence: Evidence) -> Outcome:
        sentences, means = [], []
        for critical, name in (("chi2", "χ²"), ("normal", "normal")):
            sizes = evidence.sizes.filter(like=f"{critical} ").to_numpy()
            means.append(sizes.mean())
            sentences.append(
                f"With {name} critical values the mean size is {sizes.mean():.3f}, and the sizes "
                f"run from {sizes.min():.3f} to {sizes.max():.3f}."
            )
        sentences.append(
            "Our clusters and draws of W are not quite the paper's, which it does not print. "
            "Both simulate the cy test alone, and not the s test as a whole."
        )
        return Outcome(all(abs(mean - LEVEL) <= LEVEL / 2 for mean in means), " ".join(sentences))

    closer = "In both designs at n = 1,000, the χ² size is closer to 5% than the normal one."
    return [
        Claim(
            "1",
            SIMULATIONS,
            "A1",
            "The test controls its size well in the simulations.",
            Rule("With either critical value, the mean size is from 2.5% to 7.5%.", controls_size),
        ),
        appendix(
            "The degrees follow the paper's rule with l = 2.",
            Rule("The rule with l = 2 gives the degrees in the table.", has_two_attributes),
        ),
        appendix(
            "With normal shocks, χ² critical values help even at n = 1,000 in the circulant and "
            "lattice designs.",
            Rule(closer, partial(helps_at_largest_n, "normal")),
        ),
        appendix(
            "The same is true with t shocks.", Rule(closer, partial(helps_at_largest_n, "t10"))
        ),
        appendix(
            "In the other designs they sometimes help in small samples, but not always. (The text "
            "counts four other designs, and there are three.)",
            Rule("At n ≤ 200 the χ² size is closer to 5% in some cells, not all.", helps_sometimes),
        ),
        appendix(
            "That advantage fades as the sample grows.",
            Rule("The mean gain in closeness is lower at n ≥ 700 than at n ≤ 200.", helps_less),
        ),
    ]


def all_claims() -> list[Claim]:
    deskmates = [*_deskmates_tests(), *_deskmates_estimates()]
    studies = [*_golfers(), *_roommates(), *deskmates, *_academics()]
    return [*_all_studies(), *studies, *_simulations()]


def write_claims(studies: Settings, results: Path, output: Path) -> None:
    write_csv(check_claims(all_claims(), studies, results), output)
