"""`balance_test`: was the assignment really random?"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from spilltest.columns.numbers import numeric_column
from spilltest.columns.tables import Names, as_names, as_table
from spilltest.engine.inference.minima import TIE
from spilltest.engine.model.exposures import attribute_columns
from spilltest.engine.model.lottery import Lottery, Shuffle
from spilltest.engine.model.redraws import Redraws
from spilltest.engine.model.setting import aligned_networks
from spilltest.engine.options import Options
from spilltest.errors import DataError, OptionError, PeersError
from spilltest.formula.evaluation import Selection, selected_rows
from spilltest.numerics.arrays import Floats, Ints
from spilltest.peers.links import peer_mean
from spilltest.peers.peers import Peers
from spilltest.results.balance import AttributeBalance, Balance
from spilltest.results.parts import FrozenMap
from spilltest.support.progress import showing_progress, with_progress


def _slope(own: Floats, theirs: Floats, units: Ints, strata: Ints) -> tuple[float, int]:
    """Of own value on peers' mean, with strata effects; and the units that have both. Each counts once."""
    known = ~np.isnan(own + theirs)
    if not known.any():
        return np.nan, 0
    seen = np.flatnonzero(rows := np.bincount(units[known]))
    own, theirs = (
        np.bincount(units[known], values[known])[seen] / rows[seen] for values in (own, theirs)
    )
    strata = strata[seen]
    within = theirs - (np.bincount(strata, theirs) / np.maximum(np.bincount(strata), 1))[strata]
    varies = within @ within > 1e-24 * (theirs @ theirs)
    return float(within @ (own - own.mean()) / (within @ within)) if varies else np.nan, len(own)


def _judge(slopes: Floats, n: int, obstacle: str | None) -> tuple[AttributeBalance, Floats | None]:
    """Also gives each draw's distance from the mean, in standard deviations."""
    if np.isnan(slopes[0]):
        return AttributeBalance(
            n, reason=obstacle or "peers' mean does not vary within strata"
        ), None
    mean, sd = float(np.nanmean(slopes)), float(np.nanstd(slopes))
    if obstacle or sd <= TIE * np.nanmax(np.abs(slopes)) + 1e-13:
        return AttributeBalance(
            n, float(slopes[0]), reason=obstacle or "the slope is the same in every draw"
        ), None
    distances = np.nan_to_num(np.abs(slopes - mean) / sd)
    return AttributeBalance(n, float(slopes[0]), mean, sd, _share_as_far(distances)), distances


def _share_as_far(distances: Floats) -> float:
    return float(np.mean(distances >= distances[0] - 1e-7))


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
    """Do units resemble their peers more, or less, than in redraws of the stated lot?

    Args:
        data: The whole table.
        peers: One `Peers`, or a dict of named ones.
        attributes: Columns that were fixed before the assignment.
        shuffle: How groups were drawn. If it names a treatment, own values are set against peers' mean treatment.
        sample: A query, which is run as code, or a boolean mask. All rows are shuffled regardless.
        alpha: The level of the joint test, which takes the attribute furthest from its mean over the redraws.
        draws: Redraws; all assignments are used instead when there are fewer.
        seed: For the redraws.
        progress: Show a progress bar on standard error.
    """
    table, names, options = (
        as_table(data),
        as_names(attributes, "attributes"),
        Options(alpha=alpha, draws=draws, seed=seed),
    )
    if not (networks := aligned_networks(peers, table)):
        raise PeersError("The balance test needs peers.")
    if not names:
        raise OptionError("Name at least one attribute to test for balance.")
    own = {
        label: values for name in names for label, values in attribute_columns(table, name).items()
    }
    if not len(rows := np.flatnonzero(selected_rows(table, sample, "sample"))):
        raise DataError("No rows are left: sample= selects none.")
    lottery = Lottery.of(
        shuffle, table, [*(key for network in networks.values() for key in network.keys), *names]
    )
    redraws, units, strata = (
        Redraws(lottery, table, networks, options),
        lottery.units[rows],
        lottery.strata + 1,
    )
    tested = [(name, network) for network in networks for name in own]

    def slopes(draw: int) -> list[tuple[float, int]]:
        drawn = redraws.networks_with(labels := redraws.labels(draw))
        sources = (
            own
            if redraws.of_groups
            else dict.fromkeys(own, numeric_column(redraws.table_with(labels), redraws.name))
        )
        return [
            _slope(
                own[name][rows],
                peer_mean(drawn[network].structure, sources[name])[rows],
                units,
                strata,
            )
            for name, network in tested
        ]

    with showing_progress(progress):
        found = np.array(
            [slopes(draw) for draw in with_progress(range(redraws.count), "Shuffling")]
        )
    judged = {
        name if network is None else f"{name} ({network})": _judge(
            found[:, place, 0], int(found[0, place, 1]), redraws.obstacle
        )
        for place, (name, network) in enumerate(tested)
    }
    distances = [far for _, far in judged.values() if far is not None]
    pvalue = _share_as_far(np.max(distances, axis=0)) if distances else None
    return Balance(
        shuffle=str(shuffle),
        exposure="peers' mean" if redraws.of_groups else f"peers' {redraws.name}",
        attributes=FrozenMap({name: balance for name, (balance, _) in judged.items()}),
        pvalue=pvalue,
        reject=None if pvalue is None else bool(pvalue <= alpha),
        reason=None if distances else next(iter(judged.values()))[0].reason,
        alpha=float(alpha),
        draws=redraws.count - 1,
        enumerated=redraws.enumerated,
        seed=int(seed),
        notes=tuple(redraws.notes),
    )
