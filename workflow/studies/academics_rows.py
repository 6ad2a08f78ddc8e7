"""From the academics' file, in any of the forms that it may have, to the rows of Tables 4 and E4.

The prepared table has a row for each author, year and field, and below those a row for each author
and year, which is marked ALL_FIELDS and serves column (i).
"""

from collections.abc import Iterator

import pandas as pd

import spilltest as st
from workflow import checks
from workflow.runner.columns import has_code
from workflow.study import IN_SECOND_FILE, Check, Fault, Settings
from workflow.wording import counted, joined

AUTHOR_YEAR = ["author", "university", "year"]
DEPARTMENT = ["university", "year"]
FIELD = [*DEPARTMENT, "jel"]
FIELDS = 18
AUTHOR_YEARS_IN_PAPER = 42_861
ALL_FIELDS = "all_fields"
RESTORED = "restored"
OF_DEPARTMENT = ("peer_count", "peer_output", "peer_age")
OF_AUTHOR_YEAR = ("woman", "age", "weight", *OF_DEPARTMENT)


def by_field(data: pd.DataFrame) -> pd.DataFrame:
    return data[~data[ALL_FIELDS]]


def author_years(data: pd.DataFrame) -> pd.DataFrame:
    return data[data[ALL_FIELDS]].reset_index(drop=True)


def with_totals_marked(settings: Settings, data: pd.DataFrame) -> pd.DataFrame:
    """Mark the file's own rows for column (i). Those of a second file replace the main file's."""
    is_total = pd.Series(False, index=data.index)
    if settings.get("all_fields") is not None:
        is_total = has_code(data["jel"], settings["all_fields"])
    if IN_SECOND_FILE not in data:
        return data.assign(**{ALL_FIELDS: is_total})
    return data[data[IN_SECOND_FILE] | ~is_total].rename(columns={IN_SECOND_FILE: ALL_FIELDS})


def _given(rows: pd.DataFrame, names: tuple[str, ...]) -> list[str]:
    """List those of the columns that these rows have. The other file may be the one with them."""
    return [name for name in names if name in rows and rows[name].notna().any()]


def _check_fields(omits_zeros: bool, data: pd.DataFrame) -> Fault | None:
    fields = by_field(data)
    codes = fields["jel"].drop_duplicates().sort_values()
    if len(codes) > FIELDS:
        return Fault(
            f"'jel' has {len(codes)} codes, and not {FIELDS}: {', '.join(map(str, codes[:25]))}",
            "If one of them stands for all the fields together, write all_fields: that code "
            "under the study in config.local.yaml.",
        )
    fault = None if omits_zeros else checks.group_sizes(AUTHOR_YEAR, {FIELDS})(fields)
    if not isinstance(fault, str):
        return None
    return Fault(
        fault,
        f"Each author and year needs all {FIELDS} JEL codes. If the file leaves out the rows "
        "whose output is 0, write omits_zeros: true under the study in config.local.yaml.",
    )


def _check_totals(are_expected: bool, data: pd.DataFrame) -> Fault | None:
    totals = author_years(data)
    if not are_expected or len(totals[AUTHOR_YEAR].merge(by_field(data)[AUTHOR_YEAR])):
        return None
    return Fault(
        "no row for all the fields has the 'author', 'university' and 'year' of a row for one",
        "Check all_fields, or the columns under totals, in config.local.yaml.",
    )


def _check_career_output(data: pd.DataFrame) -> Fault | None:
    if _given(by_field(data), ("career_output", "peer_field_output")):
        return None
    return Fault(
        "there is no 'career_output', from which peers' means are built",
        "Name it under columns in config.local.yaml, or name the stored means there as "
        "peer_field_output and peer_output.",
    )


def checks_of_rows(settings: Settings) -> list[Check]:
    has_totals = bool(settings.get("totals")) or settings.get("all_fields") is not None
    needs_ids = "A row without it has no peers or fixed effects. Fill it in, or drop the row."
    needs_field = 'If a blank stands for all the fields, write all_fields: "." under the study.'
    needs_one_row = "Keep one row for each, or check which columns config.local.yaml names."
    return [
        checks.with_remedy(checks.complete(*AUTHOR_YEAR), needs_ids),
        checks.with_remedy(lambda data: checks.complete("jel")(by_field(data)), needs_field),
        checks.with_remedy(checks.unique(*AUTHOR_YEAR, "jel"), needs_one_row),
        lambda data: _check_totals(has_totals, data),
        lambda data: _check_fields(settings.get("omits_zeros", False), data),
        _check_career_output,
        checks.coded("woman", {0: "a man", 1: "a woman"}),
    ]


def _shared_values(fields: pd.DataFrame, totals: pd.DataFrame) -> pd.DataFrame:
    """Return what all the fields of an author and year have in common. Other values are unknown."""
    names = _given(fields, OF_AUTHOR_YEAR)
    grouped = fields.groupby(AUTHOR_YEAR)[names]
    shared = grouped.first()
    varying = shared.columns[grouped.nunique().max() > 1]
    shared[varying] = float("nan")
    others = totals.set_index(AUTHOR_YEAR)[shared.columns.difference(varying)]
    return pd.concat([shared, others[~others.index.isin(shared.index)]])


def _with_zeros(fields: pd.DataFrame, totals: pd.DataFrame, first_label: int) -> pd.DataFrame:
    """Add a row with no output for each field that an author and year lacks."""
    key = [*AUTHOR_YEAR, "jel"]
    every_field = fields[["jel"]].drop_duplicates()
    zeros = _shared_values(fields, totals).reset_index().merge(every_field, how="cross")
    zeros = zeros[~zeros.set_index(key).index.isin(fields.set_index(key).index)]
    zeros = zeros.assign(output=0.0, **{RESTORED: True})
    if _given(fields, ("career_output",)):
        careers = fields.groupby(["author", "jel"])["career_output"].first()
        of_zeros = pd.MultiIndex.from_frame(zeros[["author", "jel"]])
        zeros["career_output"] = careers.reindex(of_zeros, fill_value=0.0).to_numpy()
    zeros.index = pd.RangeIndex(first_label, first_label + len(zeros))
    return pd.concat([fields, zeros])


def _roster(fields: pd.DataFrame, totals: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each author and year of either file. A sum with a gap is missing."""
    grouped = fields.groupby(AUTHOR_YEAR)
    roster = grouped[_given(fields, OF_AUTHOR_YEAR)].mean()
    added_up = _given(fields, ("output", "career_output", "peer_field_output"))
    roster[added_up] = grouped[added_up].sum(min_count=fields["jel"].nunique())
    if len(totals):
        totals = totals.set_index(AUTHOR_YEAR)
        roster = roster.drop(columns="output").reindex(roster.index.union(totals.index))
        for name in _given(totals, ("output", "career_output", *OF_AUTHOR_YEAR)):
            roster.loc[totals.index, name] = totals[name]
    return roster.reset_index()


def _with_department(roster: pd.DataFrame) -> pd.DataFrame:
    """Build the peer count and the department's means, unless the file has them."""
    colleagues = st.Peers.from_groups(roster, DEPARTMENT)
    built = {
        "weight": 1.0,
        "peer_count": roster.groupby(DEPARTMENT)["author"].transform("size") - 1,
        "peer_age": colleagues.exposure(roster, "age"),
    }
    if "career_output" in roster:
        built["peer_output"] = colleagues.exposure(roster, "career_output")
    else:
        built["peer_output"] = roster["peer_field_output"]
    return roster.assign(**{name: built[name] for name in built if name not in roster})


def _with_peers(fields: pd.DataFrame, roster: pd.DataFrame) -> pd.DataFrame:
    lacking = [name for name in OF_AUTHOR_YEAR if not _given(fields, (name,))]
    of_roster = roster.set_index(AUTHOR_YEAR).reindex(columns=lacking)
    fields = fields.drop(columns=lacking, errors="ignore").join(of_roster, on=AUTHOR_YEAR)

    of_peers = fields.get("peer_field_output")
    if _given(fields, ("career_output",)):
        built = st.Peers.from_groups(fields, FIELD).exposure(fields, "career_output")
        of_peers = built if of_peers is None else of_peers.mask(fields[RESTORED], built)
    return fields.assign(
        peer_field_output=of_peers,
        woman_x_peer_field_output=fields["woman"] * of_peers,
        age_x_peer_field_output=(fields["age"] - fields["age"].mean()) * of_peers,
    )


def prepare(data: pd.DataFrame, omits_zeros: bool = False) -> pd.DataFrame:
    """The file's rows keep their labels, and the rows that are added are numbered after them."""
    data = data.assign(**{RESTORED: False})
    fields, totals = by_field(data), author_years(data)
    if omits_zeros:
        fields = _with_zeros(fields, totals, data.index.max() + 1)
    roster = _with_department(_roster(fields, totals))
    roster.index += max(data.index.max(), fields.index.max()) + 1
    by_field_rows = _with_peers(fields, roster).assign(**{ALL_FIELDS: False})
    return pd.concat([by_field_rows, roster.assign(**{ALL_FIELDS: True, RESTORED: False})])


def prepared_fields(fields: pd.DataFrame) -> pd.DataFrame:
    """Add the peer terms to a complete table of fields, such as the synthetic one."""
    return by_field(prepare(fields.assign(**{ALL_FIELDS: False})))


def _remarks_on_zeros(fields: pd.DataFrame, roster: pd.DataFrame) -> Iterator[str]:
    zeros = fields[fields[RESTORED]]
    yield f"The file omits its rows with no output, and {len(zeros):,} of them were restored."
    if len(roster) < AUTHOR_YEARS_IN_PAPER:
        yield (
            "An author and year without any row is lost, also as a peer, so that the sample is "
            f"selected on its outcome: there are {len(roster):,} author-years, and the paper has "
            f"{AUTHOR_YEARS_IN_PAPER:,}."
        )
    if lost := FIELDS - fields["jel"].nunique():
        yield f"Nothing could be restored of {counted(lost, 'field')} without any row."
    if _given(fields, ("career_output",)):
        never = int(fields.groupby(["author", "jel"])[RESTORED].all().sum())
        yield (
            f"'career_output' is taken to be 0 for {counted(never, 'pair')} of an author and a "
            "field without any row, which misses what was published in other years."
        )
    unknown = [repr(name) for name in ("weight", "peer_field_output") if not _given(zeros, (name,))]
    if unknown and len(zeros):
        yield (
            f"Nothing is known of {joined(unknown)} on the restored rows. A regression that needs "
            "it has only the rows with some output, and is selected on its outcome."
        )


def remarks(data: pd.DataFrame) -> Iterator[str]:
    fields, roster = by_field(data), author_years(data)
    if fields[RESTORED].any():
        yield from _remarks_on_zeros(fields, roster)
    for name in _given(fields, ("output", "career_output", "age")):
        if count := int(fields[name].isna().sum()):
            use = "column (i) has no sum with such a gap"
            if name != "output":
                use = "a mean over peers that is built from it leaves out such a colleague"
            yield f"{name!r} is missing on {counted(count, 'row')}, and {use}."
