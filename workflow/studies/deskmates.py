"""Primary-school pupils and their deskmates: Tables 3 and E3."""

from dataclasses import replace
from functools import partial

import pandas as pd

import spilltest as st
from workflow import checks
from workflow.study import (
    NUMERALS,
    Assignment,
    Reading,
    Settings,
    Specification,
    Study,
    with_dummies_in_x,
)

TRAITS = ("extra", "agree", "open", "neur", "cons")
MEASURES = (
    "chn1",
    "math1",
    "chn3",
    "math3",
    *(f"{trait}{wave}" for trait in TRAITS for wave in (1, 2)),
)
CONTROLS = (
    *("gender", "de_gender", "age", "height", "hukou_rd1", "nationality_rd1"),
    *("health", "sib", "fa_eduy", "mo_eduy", "pc", "car"),
)
LABELS = ("psid", "desk", "class1", "hgroup")
FLAGS = ("treat1", "treat2", "hsco")
PANELS = {
    "A": "treat1 == 1 and hsco == 0",
    "B": "treat1 == 1 and hsco == 1",
    "C": "treat2 == 1 and hsco == 0",
    "D": "treat2 == 1 and hsco == 1",
}
PANEL_TITLES = {
    "A": "mixed seating, lower track",
    "B": "mixed seating, upper track",
    "C": "mixed seating with reward, lower track",
    "D": "mixed seating with reward, upper track",
}
TITLES = {
    "zscore": "Z-score",
    "extra": "Extraversion",
    "agree": "Agreeableness",
    "open": "Openness",
    "neur": "Neuroticism",
    "cons": "Conscientiousness",
}
ASSIGNMENT = Assignment(
    shuffle=st.Shuffle("desk", within=["class1", "hgroup", "hsco"]),
    scheme="Desks in the two treated arms are redrawn within class, height group and track. "
    "That the experiment did so is our assumption.",
    group=["desk"],
    clusters_follow=False,
    terms={"deskmate_baseline": "peers(baseline)", "de_gender": "peers(gender)"},
    balance={
        **{f"{measure}1": f"{title} at baseline" for measure, title in TITLES.items()},
        "gender": "Gender",
    },
    # In the control arm, which no table uses, the upper track is the better pupil of each desk.
    sample="treat1 == 1 or treat2 == 1",
)


def prepare(data: pd.DataFrame) -> pd.DataFrame:
    def zscore(wave: int) -> pd.Series:
        """Standardize the mean test score within each arm, with both tracks together."""
        average = (data[f"chn{wave}"] + data[f"math{wave}"]) / 2
        by_arm = average.groupby([data["treat1"], data["treat2"]])
        return (average - by_arm.transform("mean")) / by_arm.transform("std")

    cell = data["class1"].astype(str) + " " + data["hgroup"].astype(str)
    return data.assign(zscore1=zscore(1), zscore2=zscore(3), class_by_height=cell)


def with_measure(measure: str, data: pd.DataFrame) -> pd.DataFrame:
    """Give one measure the column names that all the specifications use."""
    deskmates = st.Peers.from_groups(data, "desk").exposure(data, f"{measure}1")
    return data.assign(
        baseline=data[f"{measure}1"], endline=data[f"{measure}2"], deskmate_baseline=deskmates
    )


def with_dummies(spec: Specification) -> Specification:
    return with_dummies_in_x(replace(spec, cluster=["desk"]), "class_by_height")


# The paper's formula needs more clusters than there are classes. These are the finer ones.
READINGS: dict[str, Reading] = {
    "clusters of class by height group": partial(replace, cluster=["class1", "hgroup"]),
    "clusters of desks": partial(replace, cluster=["desk"]),
    "clusters of pupils": partial(replace, cluster=["psid"]),
    "clusters of desks, with the fixed effects as dummies in X": with_dummies,
}


def declare(settings: Settings) -> Study:
    return Study(
        title="Deskmates",
        citation="Wu, Zhang and Wang (2023)",
        glossary="The outcome is a pupil's test score (Z-score) or personality trait at the end of "
        "an experiment, and the attribute is the deskmate's at its start, the baseline. Each desk "
        "has one pupil of the lower track, by earlier scores, and one of the upper. Panels A and B "
        "are these two tracks under mixed seating, and C and D the same with a reward.",
        obtain="Run `make data`, or take Stata-program/final.dta from openICPSR project 149262, "
        "V2 (login needed).",
        sha256="c01bbc266ec70d94aeaa687ed1b6b5ea4dd3f1ec53ec47a6f888fcd0f05cb1fd",
        labels=LABELS,
        numbers=[*FLAGS, *MEASURES, *CONTROLS],
        checks=[
            checks.rows(1_802),
            checks.complete(*LABELS, *FLAGS),
            checks.unique("psid"),
            *(checks.values(flag, {0, 1}) for flag in FLAGS),
            checks.group_sizes(["desk"], {2}),
            checks.unique("desk", "hsco"),
        ],
        prepare=prepare,
        why_missing={
            "baseline": "the pupil's baseline is missing",
            "endline": "the pupil's endline is missing",
            "deskmate_baseline": "the deskmate's baseline is missing",
        },
        specifications=[
            Specification(
                panel=panel,
                spec=numeral,
                title=TITLES[measure],
                table=partial(with_measure, measure),
                sample=sample,
                outcome="endline",
                peer_terms=["deskmate_baseline"],
                controls=["baseline", *CONTROLS],
                effects=["class1^hgroup"],
                cluster=["class1"],
                group=["desk"],
                attributes=["baseline"],
                degrees=(7, 7, 3),
            )
            for panel, sample in PANELS.items()
            for numeral, measure in zip(NUMERALS, TITLES, strict=True)
        ],
        terms={"deskmate_baseline": "w′y (baseline)"},
        words={
            **dict.fromkeys(CONTROLS, "the pupil's background"),
            "de_gender": "the deskmate's gender",
            "baseline": "the pupil's own baseline",
            "class1^hgroup": "class by height group",
            "class1": "class",
            "psid": "pupil",
            "peers' baseline": "the deskmate's baseline",
        },
        readings=READINGS,
        panels=PANEL_TITLES,
        assignment=ASSIGNMENT,
        normal_pvalues=True,
    )
