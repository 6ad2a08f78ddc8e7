"""Economists and their departments: Tables 4 and E4.

We have not seen the real file, so the config says what form it has. `academics_rows` reads that.
"""

from dataclasses import replace
from functools import partial

import pandas as pd

from workflow.studies import academics_rows as rows
from workflow.studies.academics_rows import AUTHOR_YEAR, DEPARTMENT, FIELD
from workflow.study import SecondFile, Settings, Specification, Study, named_columns

CLUSTERS = {"university-year": DEPARTMENT, "university": ["university"], "author": ["author"]}
ROWS_IN_PAPER = 771_498
# These are read only if the config names them, and are otherwise built.
STORED_PEER_TERMS = ("peer_count", "peer_output", "peer_field_output", "peer_age")
ALONE = "the author has no colleague with a known career output in that university and year"


def with_career_output_as_instrument(spec: Specification) -> Specification:
    return replace(spec, instruments=[*spec.further_instruments, *spec.instruments])


def caution(sizes: pd.DataFrame) -> str:
    by_source = sizes.groupby("career_output", sort=False)["robust"]
    from_outcome, unrelated = (rates for _, rates in by_source)
    return (
        "Peers' career output is built from the outcome, so two colleagues' errors enter each "
        "other's exposure, and a test can reject without any spillover. On synthetic data with "
        f"none, our default test rejects {from_outcome.min():.0%} to {from_outcome.max():.0%} of "
        f"the time at a nominal 5%, depending on the clusters, and {unrelated.max():.0%} once "
        "career output is unrelated to the outcome."
    )


def _second_file(settings: Settings) -> SecondFile | None:
    totals = settings.get("totals")
    if not totals:
        return None
    needed = [*AUTHOR_YEAR, "output"]
    return SecondFile(totals["file"], needed, named_columns(totals), totals.get("codes", {}))


def declare(settings: Settings) -> Study:
    names = named_columns(settings)
    second_file = _second_file(settings)
    only_in_second = (second_file.names_in_file.keys() if second_file else set()) - names.keys()
    stored = [name for name in STORED_PEER_TERMS if name in names or name in only_in_second]
    is_unweighted = settings.get("columns", {}).get("weight", "weight") is None
    numbers = ["output", "career_output", "woman", "age", *([] if is_unweighted else ["weight"])]
    column = partial(
        Specification,
        title="JEL",
        outcome="output",
        controls=["age"],
        effects=["author", "university", "year^jel"],
        weights="weight",
        cluster=CLUSTERS[settings["cluster"]],
        second_cluster="author",  # Career output ties an author's years together.
        unit="author",
        table=rows.by_field,
        rows_in_paper=ROWS_IN_PAPER,
        # The paper's instruments are peers' regressors. Age is the only one, and has to be named
        # because the author and year fixed effects leave nothing of it in the regression.
        instruments=["peer_age"],
    )
    by_department = partial(
        column,
        peer_terms=["peer_count", "peer_output"],
        group=DEPARTMENT,
        further_instruments=["peer_output"],
    )

    def by_field(spec: str, interacted: list[str], degrees: tuple[int, int, int]) -> Specification:
        terms = [
            "peer_count",
            "peer_field_output",
            *(f"{name}_x_peer_field_output" for name in interacted),
        ]
        further = ["peer_field_output"]
        return column(
            spec=spec, peer_terms=terms, group=FIELD, further_instruments=further, degrees=degrees
        )

    return Study(
        title="Academics",
        citation="Bosquet, Combes, Henry and Mayer (2022)",
        glossary="The outcome is an economist's research output in a year and, from (ii) on, in a "
        "field or JEL code. w′Peer is the number of colleagues in the department, and w′Output "
        "their mean output over their careers.",
        obtain="Unpack the archive at https://zenodo.org/records/6457037, and give its "
        "author-year-JEL file and that file's column names under studies: academics in "
        "config.local.yaml (the default names are ours).",
        rows_in_paper=ROWS_IN_PAPER,
        labels=[*AUTHOR_YEAR, "jel"],
        numbers=[*numbers, *stored],
        optional={
            **dict.fromkeys(only_in_second.intersection(stored), ""),
            "career_output": "No career output was read, so peers' output is the stored one.",
            "weight": "No weight column was read, so nothing is weighted. The printed estimates "
            "are weighted ones.",
        },
        second_file=second_file,
        own_settings=["cluster", "stand_in_scale", "all_fields", "omits_zeros", "totals"],
        keep=partial(rows.with_totals_marked, settings),
        checks=rows.checks_of_rows(settings),
        prepare=partial(rows.prepare, omits_zeros=settings.get("omits_zeros", False)),
        remarks=rows.remarks,
        why_missing={
            **{name: ALONE for name in ("peer_output", "peer_field_output") if name not in stored},
            "woman_x_peer_field_output": f"{names.get('woman', 'woman')} is missing",
            "age_x_peer_field_output": f"{names.get('age', 'age')} is missing",
        },
        readings={"peers' career output among the instruments": with_career_output_as_instrument},
        caution=caution,
        words={
            "peer_age": "peers' mean age",
            "year^jel": "year by JEL code",
            "university^year": "university-year",
        },
        terms={
            "peer_count": "w′Peer",
            "peer_output": "w′Output (department)",
            "peer_field_output": "w′Output (field)",
            "woman_x_peer_field_output": "Woman × w′Output (field)",
            "age_x_peer_field_output": "Age × w′Output (field)",
        },
        specifications=[
            by_department(
                spec="i",
                title="Total",
                table=rows.author_years,
                rows_in_paper=42_521,
                effects=AUTHOR_YEAR,
                degrees=(17, 17, 11),
            ),
            by_department(spec="ii", degrees=(46, 46, 31)),
            by_field("iii", [], (31, 31, 23)),
            by_field("iv", ["woman"], (31, 31, 23)),
            by_field("v", ["age"], (31, 31, 23)),
            by_field("vi", ["woman", "age"], (23, 23, 19)),
        ],
    )
