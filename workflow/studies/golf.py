"""Professional golfers and their playing partners: Tables 1 and E1."""

from dataclasses import replace
from functools import partial

import pandas as pd

import spilltest as st
from workflow import checks
from workflow.study import Assignment, Settings, Specification, Study, with_dummies_in_x

SKILLS = ("drivdist", "putts", "greenrd")
PARTNERS_SKILLS = tuple(f"{skill}_i" for skill in SKILLS)
LABELS = ("grouping_id", "tourn", "cat", "player")
ATTRIBUTES = {
    "handicap": "Ability",
    "drivdist": "DrivDist",
    "putts": "Putts",
    "greenrd": "Greens",
    "first_year": "Exp",
}
TERMS = {
    **ATTRIBUTES,
    "hand_i": "w′Ability",
    **{f"{skill}_i": f"w′{ATTRIBUTES[skill]}" for skill in SKILLS},
    "handicap_x_hand_i": "Ability × w′Ability",
    "first_year_x_hand_i": "Exp × w′Ability",
}
ASSIGNMENT = Assignment(
    shuffle=st.Shuffle("party", within=["tourn", "first_cat"], unit=["player", "tourn"]),
    scheme="The tour draws parties at random within a tournament and player category, "
    "and a party plays both rounds.",
    group=["party", "round"],
    clusters_follow=True,
    terms={
        "hand_i": "peers(handicap)",
        **{f"{skill}_i": f"peers({skill})" for skill in SKILLS},
        "handicap_x_hand_i": "center(handicap) * center(peers(handicap))",
        "first_year_x_hand_i": "center(first_year) * center(peers(handicap))",
    },
    balance=ATTRIBUTES,
)
COMPLETE = (
    "scorerd",
    "round",
    "handicap",
    "first_year",
    "hand_i",
    "use_in_skill",
    "ntourn",
    "handicap_c2",
)


def prepare(data: pd.DataFrame) -> pd.DataFrame:
    centred = {
        name: data[name] - data[name].mean() for name in ("handicap", "hand_i", "first_year")
    }
    return data.assign(
        party=data["grouping_id"].astype(str).str.partition("_")[0],
        # Fifteen players change category between the rounds.
        first_cat=data.sort_values("round").groupby(["player", "tourn"])["cat"].transform("first"),
        tournament_by_category=data["tourn"].astype(str) + " " + data["cat"].astype(str),
        weight=data["ntourn"] / data["handicap_c2"],
        round2=(data["round"] == 2).astype(float),
        handicap_x_hand_i=centred["handicap"] * centred["hand_i"],
        first_year_x_hand_i=centred["first_year"] * centred["hand_i"],
    )


def at_degrees_of_rule(spec: Specification) -> Specification:
    return replace(spec, degrees=None)


def declare(settings: Settings) -> Study:
    column = partial(
        Specification,
        outcome="scorerd",
        effects=["tourn^cat"],
        weights="weight",
        cluster=["grouping_id"],
        group=["grouping_id"],
        person="player",
    )
    return Study(
        title="Golfers",
        citation="Guryan, Kroft and Notowidigdo (2009)",
        glossary="The outcome is a professional golfer's score in a round, and the peers are the "
        "partners in that round. Ability is the corrected handicap, DrivDist the driving distance, "
        "Greens the greens hit in regulation, Putts the number of putts, and Exp the years of "
        "experience. The paper numbers its regressions, or specifications, from (i).",
        obtain="Run `make data`, or take pga_data.dta from the data linked at "
        "https://doi.org/10.1257/app.1.4.34.",
        sha256="f1f46f0a76331a924da3115981cbdb304e5cbe1e713d0864a70da33d004b0a1c",
        labels=LABELS,
        numbers=[*COMPLETE, *SKILLS, *PARTNERS_SKILLS],
        checks=[
            checks.rows(17_492),
            checks.complete(*LABELS, *COMPLETE),
            checks.group_sizes(["grouping_id"], {2, 3}),
            checks.values("round", {1, 2}),
            checks.values("use_in_skill", {0, 1}),
            checks.positive("handicap_c2"),
            checks.peer_mean("hand_i", of="handicap", group="grouping_id"),
        ],
        prepare=prepare,
        readings={
            "the degrees of the paper's rule": at_degrees_of_rule,
            "the fixed effects as dummies in X": partial(
                with_dummies_in_x, category="tournament_by_category"
            ),
        },
        terms=TERMS,
        words={
            "scorerd": "the score in a round",
            "round2": "a dummy for the second round",
            "tourn^cat": "tournament by category",
            "grouping_id": "playing group",
            "tourn": "tournament",
        },
        assignment=ASSIGNMENT,
        specifications=[
            column(
                spec="i",
                title="Ability",
                peer_terms=["hand_i"],
                controls=["handicap", "round2"],
                shown_controls=["handicap"],
                degrees=(26, 26, 13),
            ),
            column(
                spec="ii",
                title="Skills",
                sample="use_in_skill == 1",
                sample_depends_on_peers=True,
                peer_terms=PARTNERS_SKILLS,
                controls=[*SKILLS, "round2"],
                shown_controls=SKILLS,
                degrees=(9, 26, 6),
            ),
            column(
                spec="iii",
                title="Interactions",
                peer_terms=["hand_i", "handicap_x_hand_i", "first_year_x_hand_i"],
                controls=["handicap", "first_year", "round2"],
                shown_controls=["handicap", "first_year"],
                degrees=(9, 9, 4),
            ),
        ],
    )
