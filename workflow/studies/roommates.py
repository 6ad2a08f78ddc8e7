"""University students and their roommates: Tables 2 and E2. We have not seen the real file."""

from collections.abc import Iterator

import pandas as pd

from workflow import checks
from workflow.study import NUMERALS, Check, KnownFigure, Settings, Specification, Study
from workflow.wording import counted, joined

OUTCOMES = ("GPA", "examspassed", "continue", "PCAperf")
TITLES = ("GPA", "Exams passed", "Eligible to continue", "Performance index")
RACES = ("white", "coloured", "Else")
OWN_CONTROLS = (
    *("Female", "Falseuct2012", "missfalse", "Foreign", "foreign_missing", "privateschool_nomiss"),
    *("privateschool_miss", "durpcabas_nomiss", "durpcabas_miss", "consbas_nomiss", "consbas_miss"),
)
ROOMMATE_CONTROLS = (
    *("roFalseuct2012", "missrofalse", "roForeign_bas", "roforeign_missingbas"),
    *("roprivschool_nomiss", "roprivschool_miss", "rodurpcabas_nomiss", "rodurpcabas_miss"),
    *("roconsbas_nomiss", "roconsbas_missing"),
)
# Each panel's sample, and the degrees that the paper prints for it.
PANELS = {"A": ("white == 1", (5, 5, 2)), "B": ("black == 1", (7, 7, 3)), "C": (None, (8, 8, 4))}
ROWS_IN_PAPER = {"A": (117,) * 4, "B": (332,) * 4, "C": (499, 499, 498, 498)}
RACE_CODES = {1: "Black", 2: "Coloured", 3: "White", 4: "Indian", 5: "any other race"}


def _count(description: str, query: str, value: int) -> KnownFigure:
    return KnownFigure(f"the number of {description}", lambda data: len(data.query(query)), value)


def _moment(name: str, column: str, value: float, tolerance: float) -> KnownFigure:
    method = {"mean": "mean", "standard deviation": "std"}[name]
    return KnownFigure(
        f"the {name} of {column}", lambda data: data[column].agg(method), value, tolerance
    )


# These come from third parties' logs of the file. The tolerances allow for their rounding.
KNOWN_FIGURES = (
    _count("Black students", "black == 1", 332),
    _count("White students", "white == 1", 117),
    _count("Coloured students", "Race == 2", 18),
    _count("Indian students", "Race == 4", 27),
    _count("students in mixed rooms", "mixracebas == 1", 157),
    _count("Black students in mixed rooms", "mixracebas == 1 and black == 1", 75),
    _count("White students in mixed rooms", "mixracebas == 1 and white == 1", 39),
    KnownFigure("the number of rooms", lambda data: data["roomnum_base"].nunique(), 340),
    KnownFigure("the number of residences", lambda data: data["Res_base"].nunique(), 8),
    KnownFigure("the number of programmes", lambda data: data["regprogram"].nunique(), 46),
    _moment("mean", "GPA", 0, 0.05),
    _moment("standard deviation", "GPA", 1, 0.05),
    _moment("mean", "examspassed", 5.1, 0.06),
    _moment("mean", "continue", 0.89, 0.006),
    _moment("standard deviation", "PCAperf", 1.15, 0.006),
)
WORDS = {
    **dict.fromkeys(OWN_CONTROLS, "the student's background"),
    **dict.fromkeys(ROOMMATE_CONTROLS, "the roommate's background"),
    **dict.fromkeys(RACES, "race"),
    **dict.fromkeys(("blackRes", "whiteRes"), "race by residence"),
    "Res_base": "residence",
    "regprogram": "programme",
    "roomnum_base": "room",
    "mixracebas": "the dummy for a mixed room",
    "mixed_room": "room who are of another race",
}


def prepare(data: pd.DataFrame) -> pd.DataFrame:
    """Form the groups of W, which links roommates of different race and nobody else."""
    mixed = data.groupby("roomnum_base")["Race"].transform("nunique") > 1
    return data.assign(mixed_room=data["roomnum_base"].where(mixed))


def second_round(data: pd.DataFrame) -> pd.DataFrame:
    return data[data["round"] == 2] if "round" in data else data


def _roommates_without_outcome(data: pd.DataFrame) -> Iterator[str]:
    counts = []
    for outcome in OUTCOMES:
        is_known = data[outcome].notna()
        known_in_room = is_known.groupby(data["mixed_room"]).transform("sum")
        if count := int((is_known & (known_in_room == 1)).sum()):
            counts.append(f"{outcome!r} for {counted(count, 'student')}")
    if counts:
        yield (
            f"The roommate of another race lacks {joined(counts)}. The exposure in outcomes is "
            "then 0, as for a roommate who is not in the file."
        )


def remarks(data: pd.DataFrame) -> Iterator[str]:
    if count := int(data["Race"].isna().sum()):
        yield (
            f"'Race' is missing for {counted(count, 'student')}. W links the students of a room "
            "only if their known races differ."
        )
    if count := int((data["roomnum_base"].value_counts() > 2).sum()):
        yield (
            f"'roomnum_base' puts more than two students in {counted(count, 'room')}. Where their "
            "races differ, W links each of them to all the others."
        )
    yield from _roommates_without_outcome(data)


def _checks() -> list[Check]:
    which_round = "We need 2 for the round of the survey that has the outcomes. "
    which_round += checks.how_to_recode("round")
    return [
        checks.with_remedy(checks.some_rows("in which 'round' is 2"), which_round),
        checks.complete("nstudent"),
        checks.with_remedy(checks.unique("nstudent"), which_round),
        checks.coded("Race", RACE_CODES),
        *(
            checks.coded(flag, {0: "no", 1: "yes"})
            for flag in ("black", *RACES, "mixracebas", "continue")
        ),
    ]


def caution(sizes: pd.DataFrame) -> str:
    return (
        "With so many controls for so few students, the printed formula rejects far too often. On "
        "synthetic data with the paper's sample sizes and no spillover, it rejects "
        f"{sizes['paper'].min():.0%} to {sizes['paper'].max():.0%} of the time at a nominal 5%, "
        f"and our default test {sizes['robust'].min():.0%} to {sizes['robust'].max():.0%}."
    )


def declare(settings: Settings) -> Study:
    return Study(
        title="Roommates",
        citation="Corno, La Ferrara and Burns (2022)",
        glossary="The outcomes are a student's first-year results, such as the grade point average "
        "(GPA), and w′Race is a dummy for a roommate of another race. Panel A has the White "
        "students, B the Black students, and C all.",
        obtain="Take ForJournals_a/Data/Clean/uctdata_balanced.dta from "
        "https://doi.org/10.3886/E174501V1 (login needed).",
        rows_in_paper=499,
        labels=["nstudent", "roomnum_base", "Res_base", "regprogram", "blackRes", "whiteRes"],
        numbers=[
            "round",
            "Race",
            "black",
            *RACES,
            "mixracebas",
            *OUTCOMES,
            *OWN_CONTROLS,
            *ROOMMATE_CONTROLS,
        ],
        optional={"round": "No column for the round was read, so all the rows are used."},
        keep=second_round,
        checks=_checks(),
        prepare=prepare,
        remarks=remarks,
        known_figures=KNOWN_FIGURES,
        words=WORDS,
        caution=caution,
        terms={"mixracebas": "w′Race"},
        panels={"A": "White students", "B": "Black students", "C": "full sample"},
        specifications=[
            Specification(
                panel=panel,
                spec=numeral,
                title=title,
                sample=sample,
                outcome=outcome,
                peer_terms=["mixracebas"],
                controls=[*OWN_CONTROLS, *ROOMMATE_CONTROLS, *(RACES if panel == "C" else ())],
                effects=[
                    "Res_base",
                    "regprogram",
                    *(("blackRes", "whiteRes") if panel == "C" else ()),
                ],
                cluster=["roomnum_base"],
                group=["mixed_room"],
                isolates="zero",
                degrees=degrees,
                rows_in_paper=rows,
            )
            for panel, (sample, degrees) in PANELS.items()
            for numeral, outcome, title, rows in zip(
                NUMERALS, OUTCOMES, TITLES, ROWS_IN_PAPER[panel], strict=False
            )
        ],
    )
