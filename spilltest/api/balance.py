"""`balance_test`: was the assignment really random?"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from spilltest.columns.tables import Names, as_names, as_table
from spilltest.errors import DataError, OptionError, PeersError, warn
from spilltest.formula.evaluation import Selection, selected_rows
from spilltest.formula.expressions import Expression
from spilltest.model.exposures import column_of_attribute, read_attributes
from spilltest.model.problem import aligned_networks
from spilltest.model.request import check_level_and_draws, require_enough_draws
from spilltest.numerics.arrays import Ints
from spilltest.peers.panel_index import PanelIndex
from spilltest.peers.peers import Peers
from spilltest.randomization.assignment import Assignment, Shuffle
from spilltest.randomization.balance import assess_balance
from spilltest.randomization.declaration import (
    refuse_larger_units,
    with_units_of_panel,
    within_traits_of_groups,
)
from spilltest.randomization.draws import AssignmentDraws
from spilltest.randomization.focal import is_selected_on_treatment
from spilltest.results.balance import Balance
from spilltest.support.progress import showing_progress


def _keeping_the_sample(draws: AssignmentDraws, rows: Ints) -> tuple[AssignmentDraws, list[str]]:
    """Condition on a sample that evidently depends on the assignment."""
    if draws.of_groups:
        is_in_sample = np.isin(np.arange(len(draws.table)), rows)
        return within_traits_of_groups(draws, [("whether they are in the sample", is_in_sample)])
    if not is_selected_on_treatment(draws.assignment, rows):
        return draws, []
    note = (
        f"The sample differs in {draws.column!r} from the other rows, so only theirs was shuffled. "
        "That is exact if the assignment alone chose the sample. If it also depends on a unit's "
        f"traits, give it as a query in terms of {draws.column!r}."
    )
    warn(note)
    return replace(draws, assignment=draws.assignment.holding_fixed(rows)), [note]


def balance_test(
    data: pd.DataFrame,
    peers: Peers | Mapping[str, Peers],
    attributes: Names = (),
    *,
    shuffle: Shuffle,
    sample: Selection = None,
    alpha: float = 0.05,
    draws: int = 999,
    seed: int = 0,
    progress: bool = False,
) -> Balance:
    """Test whether units resemble their peers as much as a random assignment would make them.

    Each attribute is regressed on its mean among the unit's peers, with fixed effects for the
    strata. Under random assignment this slope is not zero but negative, because nobody is their own
    peer. It is therefore compared with its distribution over new draws of the assignment. The joint
    test uses the attribute that is furthest from its mean, in standard deviations.

    Args:
        data: The whole table, from pandas, polars or Arrow.
        peers: Who is whose peer, or a dict of several named networks.
        attributes: Columns that were fixed before the assignment.
        shuffle: How the groups were assigned. If it names a treatment, each attribute is regressed
            on the peers' mean treatment instead.
        sample: The rows to regress, as a query or a boolean mask. A query is run as code. All rows
            are reassigned, and a query that names the assigned column is applied to each draw.
        alpha: The significance level.
        draws: The number of assignments. If there are fewer possible ones, all of them are used.
        seed: The seed of the draws.
        progress: Whether to show a progress bar on standard error.

    Returns:
        The joint verdict, and each attribute's slope and p-value.

    References:
        Guryan, Kroft and Notowidigdo (2009), "Peer Effects in the Workplace: Evidence from Random
        Groupings in Professional Golf Tournaments", American Economic Journal: Applied Economics
        1(4), 34-68, explain the negative slope.

    Examples:
        >>> shuffle = st.Shuffle("team", within="school")
        >>> st.balance_test(pupils, teams, ["baseline", "girl"], shuffle=shuffle).reject
        False
    """
    table = as_table(data)
    names = as_names(attributes, "attributes")
    draws, seed = check_level_and_draws(alpha, draws, seed)
    require_enough_draws(alpha, draws)
    networks = aligned_networks(peers, table)
    if not networks:
        raise PeersError("The balance test needs peers.")
    if not names:
        raise OptionError("Name at least one attribute to test for balance.")
    index = PanelIndex.of(networks.values(), table)
    shuffle, notes = with_units_of_panel(shuffle, table, index)
    values = read_attributes(table, names)
    rows = np.flatnonzero(selected_rows(table, sample, "sample"))
    if len(rows) == 0:
        raise DataError("No rows are left: sample= selects none.")

    ids: list[str] = []
    for network in networks.values():
        ids += network.keys
    columns = [column_of_attribute(table, name) for name in names]
    assignment = Assignment.of(shuffle, table, sort_by=ids + columns)
    assignment_draws = AssignmentDraws(assignment, table, networks, int(draws), seed, alpha)
    refuse_larger_units(assignment_draws, index, {})
    if assignment_draws.of_groups and assignment_draws.column in columns:
        raise OptionError(f"{shuffle.column!r} defines the groups, and so is no attribute.")

    in_query = Expression.of(sample, table).columns.values() if isinstance(sample, str) else ()
    if assignment_draws.column in in_query:
        with showing_progress(progress):
            return assess_balance(assignment_draws, values, str(sample), notes)
    assignment_draws, sample_notes = _keeping_the_sample(assignment_draws, rows)
    with showing_progress(progress):
        return assess_balance(assignment_draws, values, rows, notes + sample_notes)
