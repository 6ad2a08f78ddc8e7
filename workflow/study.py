"""What a study module declares."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any

import pandas as pd

import spilltest as st

Settings = dict[str, Any]  # a section of the config, with the seed
Check = Callable[[pd.DataFrame], str | None]  # says what is wrong, if anything is
Transform = Callable[[pd.DataFrame], pd.DataFrame]

NUMERALS = ("i", "ii", "iii", "iv", "v", "vi")
CHANNELS = ("c", "y", "cy")
LEVEL = 0.05
DRAWS = 999  # of a lot


def unchanged(data: pd.DataFrame) -> pd.DataFrame:
    return data


@dataclass(frozen=True, kw_only=True)
class Specification:
    """One original regression. Without its peer terms it is the test's null model."""

    spec: str
    panel: str = ""
    table: Transform = unchanged  # from the study's prepared table to this specification's
    title: str = ""  # the paper's heading for it
    sample: str | None = None
    sample_depends_on_peers: bool = False
    outcome: str
    peer_terms: Sequence[str]
    controls: Sequence[str]
    shown_controls: Sequence[str] = ()  # those that the paper's table prints
    effects: Sequence[str] = ()
    weights: str | None = None
    cluster: Sequence[str]
    second_cluster: str | None = None  # a second dimension, for the default test

    group: Sequence[str]  # peers share these columns,
    unit: str | None = None  # but not this one
    attributes: Sequence[str] = ()  # without any, the peer terms are the exposures
    instruments: Sequence[str] = ()
    isolates: str = "keep"
    degrees: tuple[int, int, int]  # for c, y and cy, as the paper prints them

    @property
    def name(self) -> str:
        return f"{self.panel}({self.spec})"


@dataclass(frozen=True, kw_only=True)
class Assignment:
    """How a study's peers were drawn by lot."""

    shuffle: "st.Shuffle"
    scheme: str  # in words, with how well we know it
    group: Sequence[str]  # the peers' columns, with the shuffled one among them
    clusters_follow: bool  # whether the regressions' clusters are these groups
    terms: Mapping[str, str]  # each regressor that depends on the lot, written with peers()
    balance: Mapping[str, str]  # attributes that were fixed before the lot, with their labels
    sample: str | None = None  # the rows that the scheme describes, if not all


@dataclass(frozen=True, kw_only=True)
class Study:
    title: str
    citation: str
    obtain: str  # how to get the real file
    sha256: str | None = None
    labels: Sequence[str]  # columns of ids, which may be text
    numbers: Sequence[str]
    names_in_file: Mapping[str, str] = field(default_factory=dict)  # where they are not ours
    keep: Transform = unchanged  # the rows that count
    checks: Sequence[Check] = ()
    prepare: Transform = unchanged  # adds derived columns, after the checks
    specifications: Sequence[Specification]
    terms: Mapping[str, str] = field(
        default_factory=dict
    )  # the paper's label for each printed term
    panels: Mapping[str, str] = field(default_factory=dict)  # and for each panel
    assignment: Assignment | None = None
    normal_pvalues: bool = False  # rather than t with G - 1 degrees of freedom


def load_study(name: str, settings: Settings) -> Study:
    study: Study = import_module(f"workflow.studies.{name}").declare(settings)
    return study


def in_table_order(studies: Settings) -> list[tuple[str, Settings]]:
    return sorted(studies.items(), key=lambda study: str(study[1]["tables"]["tests"]))
