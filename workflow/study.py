"""What the module of a study declares. CONTRIBUTING.md shows how to add one."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from importlib import import_module
from typing import Any, Literal, NamedTuple

import pandas as pd

import spilltest as st


class Fault(NamedTuple):
    """Something wrong with a file that the user can mend. Column names go in single quotes."""

    description: str
    remedy: str


class KnownFigure(NamedTuple):
    """A figure that others have reported for the real file, and how to compute it."""

    description: str
    compute: Callable[[pd.DataFrame], float]
    value: float
    tolerance: float = 0


class SecondFile(NamedTuple):
    """A file beside the main one. Its rows are put below that file's, and marked IN_SECOND_FILE.

    Attributes:
        name: Its name in the study's folder.
        needed: The columns that it must have. It may have any other column of the study.
        names_in_file: Its name for each column that the main file calls something else.
        codes: The codes of each column that the main file codes otherwise.
    """

    name: str
    needed: Sequence[str]
    names_in_file: Mapping[str, str]
    codes: Mapping[str, Mapping[str, float | None]]


# A section of the config, together with the seed.
Settings = dict[str, Any]
# Says what is wrong with a table, or returns None if nothing is.
Check = Callable[[pd.DataFrame], str | Fault | None]
Transform = Callable[[pd.DataFrame], pd.DataFrame]

NUMERALS = ("i", "ii", "iii", "iv", "v", "vi")
CHANNELS: tuple[Literal["c", "y", "cy"], ...] = ("c", "y", "cy")
LEVEL = 0.05
IN_SECOND_FILE = "in_second_file"


def is_formula(term: str) -> bool:
    """Tell a term such as "peers(skill)" from the name of a column."""
    return "peers(" in term


def unchanged(data: pd.DataFrame) -> pd.DataFrame:
    return data


@dataclass(frozen=True, kw_only=True)
class Specification:
    """One regression of the original study. Without its peer terms it is the test's null model.

    Attributes:
        spec: Its numeral in the paper's tables.
        panel: Its panel, if the tables have panels.
        title: The paper's heading for it.
        table: Turns the study's prepared table into this specification's.
        sample: A query for its rows.
        sample_depends_on_peers: Whether another assignment would select other rows.
        outcome: The dependent variable.
        peer_terms: The regressors that measure linear peer effects. Each is a column, or a formula
            such as "peers(skill)".
        controls: The other regressors.
        shown_controls: Those of the controls that the paper's table prints.
        effects: The sets of fixed effects, such as "tourn^cat".
        weights: The column of analytic weights.
        cluster: The columns that together define the clusters.
        second_cluster: A second dimension of clusters, for the library's default test.
        group: The columns that peers share.
        unit: In a panel, the column that identifies a unit, whose rows are not peers.
        person: The column that identifies someone with several rows. The test of observed outcomes
            clusters on it.
        attributes: The columns that W is applied to. Without any, the peer terms are the exposures.
        instruments: The exposures that the y channel uses in place of peers' regressors.
        further_instruments: Those that our own tests add, and the paper's formula does not have.
        isolates: As in `spilltest.s_test`.
        degrees: The degrees for the channels c, y and cy, as the paper prints them. Without
            them, the paper's rule decides.
        rows_in_paper: The printed size of the regression's sample. A smaller one draws a warning.
    """

    spec: str
    panel: str = ""
    title: str = ""
    table: Transform = unchanged
    sample: str | None = None
    sample_depends_on_peers: bool = False
    outcome: str
    peer_terms: Sequence[str]
    controls: Sequence[str]
    shown_controls: Sequence[str] = ()
    effects: Sequence[str] = ()
    weights: str | None = None
    cluster: Sequence[str]
    second_cluster: str | None = None
    group: Sequence[str]
    unit: str | None = None
    person: str | None = None
    attributes: Sequence[str] = ()
    instruments: Sequence[str] = ()
    further_instruments: Sequence[str] = ()
    isolates: str = "keep"
    degrees: tuple[int, int, int] | None = None
    rows_in_paper: int | None = None

    @property
    def name(self) -> str:
        return f"{self.panel}({self.spec})"

    @property
    def exposures(self) -> int:
        """The number of exposures in the c channel, which is the paper's l."""
        return len(self.attributes or self.peer_terms)

    def data_from(self, prepared: pd.DataFrame) -> pd.DataFrame:
        """Return this specification's table, with a column for each term that is a formula."""
        data = self.table(prepared)
        formulas = [term for term in (*self.peer_terms, *self.controls) if is_formula(term)]
        if not formulas:
            return data
        peers = st.Peers.from_groups(data, self.group, unit=self.unit)
        return data.assign(**{term: peers.exposure(data, term) for term in formulas})


Reading = Callable[[Specification], Specification]


def with_dummies_in_x(spec: Specification, category: str) -> Specification:
    """Put the fixed effects among the regressors, and so among the moments and the instruments."""
    return replace(spec, effects=(), controls=[*spec.controls, category])


@dataclass(frozen=True, kw_only=True)
class Assignment:
    """How a study's peers were assigned at random.

    Attributes:
        shuffle: The declaration for the library.
        scheme: The same in words, and how well we know it.
        group: The columns that peers share, with the assigned one among them.
        clusters_follow: Whether the regressions are clustered on these groups.
        terms: Each regressor that depends on the assignment, written with peers().
        balance: The attributes that were fixed before the assignment, with their labels.
        sample: A query for the rows that the scheme describes, if not for all.
    """

    shuffle: "st.Shuffle"
    scheme: str
    group: Sequence[str]
    clusters_follow: bool
    terms: Mapping[str, str]
    balance: Mapping[str, str]
    sample: str | None = None

    def formula_of(self, term: str) -> str | None:
        """Say how to rebuild a term in each draw, or return None if the draws leave it alone."""
        return self.terms.get(term, term if is_formula(term) else None)


@dataclass(frozen=True, kw_only=True)
class Study:
    """One of the studies that the paper applies its test to.

    Attributes:
        title: Its name in the report.
        citation: Its authors and year.
        glossary: For the report: who the units and their peers are, and what the labels mean.
        obtain: How to get the real data file.
        sha256: The checksum of the real file, if we have seen it.
        rows_in_paper: The number of rows of the paper's data, if a file with another number can
            still be analysed. Unless some specification has or uses that many rows, the results
            are marked as not the paper's.
        known_figures: What is known of a file that we have not seen. A file that disagrees is
            analysed, and its results are marked as doubtful.
        labels: The columns of ids, which may hold text.
        numbers: The columns that must hold numbers.
        optional: Those of the columns that a file may lack, each with a note on what is done then.
        names_in_file: The file's name for each column that we call something else. The setting
            `columns` adds to these.
        codes: For some columns, our value for each of the file's. The setting `codes` gives them.
        second_file: A further file, if the config names one.
        own_settings: The settings that the study reads, besides those that all studies have.
        keep: Selects the rows that count.
        checks: The checks of the file's structure.
        prepare: Adds the derived columns, after the checks.
        remarks: Given the prepared table, says what is amiss with the file and what was done about
            it. Column names go in single quotes.
        why_missing: For a derived column, the reason to give for a row on which it is missing.
        specifications: The regressions.
        readings: Other ways to read the paper, under which its formula is also computed. Each
            turns a specification into another.
        terms: The paper's label for each term that it prints.
        words: For the tables' notes, the English for the other controls, the fixed effects and
            the clusters.
        panels: The paper's title for each panel.
        assignment: How the peers were assigned, if that was at random.
        caution: Writes a warning to stand beside the table of tests. It is given the study's table
            in paper/validated_sizes.
        normal_pvalues: Whether the regressions use the normal distribution, and not Student's t
            with one degree of freedom less than there are clusters.
    """

    title: str
    citation: str
    glossary: str = ""
    obtain: str
    sha256: str | None = None
    rows_in_paper: int | None = None
    known_figures: Sequence[KnownFigure] = ()
    labels: Sequence[str]
    numbers: Sequence[str]
    optional: Mapping[str, str] = field(default_factory=dict)
    names_in_file: Mapping[str, str] = field(default_factory=dict)
    codes: Mapping[str, Mapping[str, float | None]] = field(default_factory=dict)
    second_file: SecondFile | None = None
    own_settings: Sequence[str] = ()
    keep: Transform = unchanged
    checks: Sequence[Check] = ()
    prepare: Transform = unchanged
    remarks: Callable[[pd.DataFrame], Iterable[str]] | None = None
    why_missing: Mapping[str, str] = field(default_factory=dict)
    specifications: Sequence[Specification]
    readings: Mapping[str, Reading] = field(default_factory=dict)
    terms: Mapping[str, str] = field(default_factory=dict)
    words: Mapping[str, str] = field(default_factory=dict)
    panels: Mapping[str, str] = field(default_factory=dict)
    assignment: Assignment | None = None
    caution: Callable[[pd.DataFrame], str] | None = None
    normal_pvalues: bool = False

    def __post_init__(self) -> None:
        names = [spec.name for spec in self.specifications]
        for spec in self.specifications:
            if names.count(spec.name) > 1:
                raise st.OptionError(f"{self.title} has two specifications named {spec.name}.")
            for term in spec.peer_terms:
                if self.assignment and not self.assignment.formula_of(term):
                    raise st.OptionError(
                        f"Randomization inference cannot rebuild {term!r} in {spec.name}. Write "
                        "the term with peers(), or add it to the terms of the assignment."
                    )

    def label(self, term: str) -> str:
        return self.terms.get(term, term)

    @property
    def columns(self) -> list[str]:
        return [*self.labels, *self.numbers]


def named_columns(settings: Settings) -> dict[str, str]:
    """Return the file's name for each of our columns that the config names."""
    return {ours: theirs for ours, theirs in settings.get("columns", {}).items() if theirs}


def load_study(name: str, settings: Settings) -> Study:
    study: Study = import_module(f"workflow.studies.{name}").declare(settings)
    return replace(
        study,
        names_in_file={**study.names_in_file, **named_columns(settings)},
        codes={**study.codes, **settings.get("codes", {})},
    )


def in_table_order(studies: Settings) -> list[tuple[str, Settings]]:
    names = sorted(studies, key=lambda name: str(studies[name]["tables"]["tests"]))
    return [(name, studies[name]) for name in names]
