"""Economists and their departments: Tables 4 and E4.

We have not seen the real file, so the config maps its column names to ours.
"""

from functools import partial

import pandas as pd

import spilltest as st
from workflow import checks
from workflow.study import Check, Settings, Specification, Study

AUTHOR_YEAR = ["author", "university", "year"]
DEPARTMENT = ["university", "year"]
FIELD = [*DEPARTMENT, "jel"]
CLUSTERS = {"university-year": DEPARTMENT, "university": ["university"], "author": ["author"]}
FIELDS = 18
ALONE = "the author has no colleague with a known career output in that university and year"


def prepare(data: pd.DataFrame) -> pd.DataFrame:
    """Build the peer count and the peers' means, unless the file has them."""
    if "weight" not in data:
        data = data.assign(weight=1.0)
    by_author_year = data.groupby(AUTHOR_YEAR)
    data = data.assign(total_career_output=by_author_year["career_output"].transform("sum"))
    department = st.Peers.from_groups(data, DEPARTMENT, unit="author")
    field = st.Peers.from_groups(data, FIELD, unit="author")
    built = {
        "peer_count": data.groupby(DEPARTMENT)["author"].transform("nunique") - 1,
        "peer_output": department.exposure(data, "total_career_output"),
        "peer_field_output": field.exposure(data, "career_output"),
        "peer_age": department.exposure(data, "age"),
    }
    data = data.assign(**{name: values for name, values in built.items() if name not in data})
    return data.assign(
        woman_x_peer_field_output=data["woman"] * data["peer_field_output"],
        age_x_peer_field_output=(data["age"] - data["age"].mean()) * data["peer_field_output"],
    )


def author_years(data: pd.DataFrame) -> pd.DataFrame:
    """Add up output over the fields, for the one specification that does not tell them apart."""
    grouped = data.groupby(AUTHOR_YEAR)
    means = grouped[["age", "weight", "peer_count", "peer_output", "peer_age"]].mean()
    return means.assign(output=grouped["output"].sum(min_count=1)).reset_index()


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


def _checks(labels: list[str]) -> list[Check]:
    return [
        checks.with_remedy(
            checks.complete(*labels),
            "A row without it has no peers or fixed effects. Fill it in, or drop every row of "
            "those author-years, and build again.",
        ),
        checks.unique(*labels),
        checks.with_remedy(
            checks.group_sizes(AUTHOR_YEAR, {FIELDS}),
            f"Give each author and year a row for each of the {FIELDS} JEL codes, with an output "
            "of 0 where nothing was published, and build again.",
        ),
        checks.with_remedy(
            checks.values("woman", {0, 1}),
            "Recode it to 1 for a woman and 0 for a man, leave it missing where the sex is not "
            "known, and build again.",
        ),
    ]


def declare(settings: Settings) -> Study:
    names = {ours: theirs for ours, theirs in settings["columns"].items() if theirs is not None}
    labels = [*AUTHOR_YEAR, "jel"]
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
    )
    # Age is collinear with the author and year fixed effects, so the y channel cannot use peers'
    # regressors. Its instruments are named instead.
    by_department = partial(
        column,
        peer_terms=["peer_count", "peer_output"],
        group=DEPARTMENT,
        instruments=["peer_output", "peer_age"],
    )

    def by_field(spec: str, interacted: list[str], degrees: tuple[int, int, int]) -> Specification:
        terms = [
            "peer_count",
            "peer_field_output",
            *(f"{name}_x_peer_field_output" for name in interacted),
        ]
        instruments = ["peer_field_output", "peer_age"]
        return column(
            spec=spec, peer_terms=terms, group=FIELD, instruments=instruments, degrees=degrees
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
        rows_in_paper=771_498,
        labels=labels,
        numbers=[name for name in names if name not in labels],
        names_in_file=names,
        optional={
            "weight": "No weight column was read, so nothing is weighted. The printed estimates "
            "are weighted ones."
        },
        checks=_checks(labels),
        prepare=prepare,
        why_missing={
            **{name: ALONE for name in ("peer_output", "peer_field_output") if name not in names},
            "woman_x_peer_field_output": f"{names['woman']} is missing",
            "age_x_peer_field_output": f"{names['age']} is missing",
        },
        caution=caution,
        words={"year^jel": "year by JEL code", "university^year": "university-year"},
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
                table=author_years,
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
