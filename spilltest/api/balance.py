"""`balance_test`: was the assignment really random?"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from spilltest.columns.tables import Names, as_names, as_table
from spilltest.errors import DataError, OptionError, PeersError
from spilltest.formula.evaluation import Selection, selected_rows
from spilltest.model.exposures import attribute_values
from spilltest.model.problem import aligned_networks
from spilltest.model.request import check_level_and_draws
from spilltest.peers.peers import Peers
from spilltest.randomization.assignment import Assignment, Shuffle
from spilltest.randomization.balance import assess_balance
from spilltest.randomization.draws import AssignmentDraws
from spilltest.results.balance import Balance
from spilltest.support.progress import showing_progress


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
            are reassigned, whether they are in the sample or not.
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
    check_level_and_draws(alpha, draws, seed)
    networks = aligned_networks(peers, table)
    if not networks:
        raise PeersError("The balance test needs peers.")
    if not names:
        raise OptionError("Name at least one attribute to test for balance.")
    values = attribute_values(table, names)
    rows = np.flatnonzero(selected_rows(table, sample, "sample"))
    if len(rows) == 0:
        raise DataError("No rows are left: sample= selects none.")

    ids: list[str] = []
    for network in networks.values():
        ids += network.keys
    assignment = Assignment.of(shuffle, table, sort_by=ids + names)
    assignment_draws = AssignmentDraws(assignment, table, networks, draws, seed, alpha)
    with showing_progress(progress):
        return assess_balance(assignment_draws, values, rows)
