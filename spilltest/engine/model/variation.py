"""Which variables vary among peers, and so can enter a channel."""

from collections.abc import Collection, Mapping

import numpy as np

from spilltest.engine.model.exposures import Exposure, Exposures, peers_label
from spilltest.engine.options import Options
from spilltest.errors import DataError, counted, listing
from spilltest.formula.null_model import NullModel
from spilltest.numerics.arrays import Floats, Ints
from spilltest.peers.links import GroupLinks, MatrixLinks, peer_mean
from spilltest.peers.peers import Networks, Peers


def _equal_where_known(own: Floats, theirs: Floats) -> bool:
    gaps = np.abs(theirs - own)
    if not (compared := ~np.isnan(gaps)).any():
        return False
    own = own[compared]
    return bool(gaps[compared].max() <= 1e-10 * np.ptp(own) + 1e-14 * np.abs(own).max())


def shared_by_peers(values: Floats, peers: Peers, rows: Ints | slice) -> bool:
    if isinstance(links := peers.structure, MatrixLinks) and not isinstance(rows, slice):
        # The usual case shows in the first row.
        first = values[
            links.matrix.indices[links.matrix.indptr[rows[0]] : links.matrix.indptr[rows[0] + 1]]
        ]
        if (
            len(first)
            and abs(first.sum() / len(first) - values[rows[0]]) > 1e-9 * np.abs(values).max()
        ):
            return False
    return _equal_where_known(values[rows], peer_mean(peers.structure.unweighted(), values)[rows])


def constant_among_peers(exposure: Exposure, networks: Networks, rows: Ints) -> bool:
    """Whether every linked unit of the sample has its peers' value: Wx = x."""
    if exposure.own is None:
        return False
    peers = networks[exposure.network]
    if (
        peers.aggregate == "mean"
        and isinstance(peers.structure, GroupLinks)
        and exposure.zeroed is None
    ):
        return _equal_where_known(exposure.own[rows], exposure.values[rows])
    return shared_by_peers(exposure.own, peers, rows)


def origin_free_predictors(model: NullModel, networks: Networks) -> dict[str, Floats]:
    """The exogenous regressors, with interactions centred within whatever is left out of the y channel.

    In C(school) * year, moving the origin of year moves weight onto the school dummies. If those are absorbed or
    constant among peers, the index lacks them, and would change.
    """

    def absorbed(values: Floats, codes: Ints) -> bool:
        known = (codes >= 0) & ~np.isnan(values)
        seen = np.zeros(codes.max() + 1)
        seen[codes[known]] = values[known]
        return np.array_equal(seen[codes[known]], values[known])

    def left_out(values: Floats, in_model: bool) -> bool:
        is_shared = in_model and all(
            shared_by_peers(values, peers, slice(None)) for peers in networks.values()
        )
        return is_shared or any(absorbed(values, codes) for codes in model.fixed_effects.values())

    slopes = [
        own
        for own in model.interactions
        if all(left_out(values, own.has_moderators_as_regressors) for values in own.moderators)
    ]
    names = {
        name for own in slopes for name in own.columns if not left_out(model.exogenous[name], True)
    }
    if not names:
        return model.exogenous
    partners = np.column_stack([values for own in slopes for values in own.moderators])
    columns = np.column_stack([model.exogenous[name] for name in sorted(names)])
    whole = ~(np.isnan(partners).any(axis=1) | np.isnan(columns).any(axis=1))
    if not whole.any():
        return model.exogenous
    partners, columns = (own - own[whole].mean(axis=0) for own in (partners, columns))
    partners /= np.maximum(np.abs(partners[whole]).max(axis=0), 1e-300)
    centred = columns - partners @ np.linalg.lstsq(partners[whole], columns[whole], rcond=1e-10)[0]
    return model.exogenous | dict(zip(sorted(names), centred.T, strict=True))


def check_attributes(
    exposures: Exposures, model: NullModel, networks: Networks, rows: Ints
) -> list[str]:
    """Refuse an attribute whose exposure is a regressor's own value, and note doubtful ones."""
    notes = []
    for exposure in exposures.attributes:
        if exposure.own is None or exposure.variable is None:
            continue
        name, own = exposure.variable, exposure.own
        if constant_among_peers(exposure, networks, rows) and np.nanmax(own[rows]) > np.nanmin(
            own[rows]
        ):
            copied = any(
                np.array_equal(own, values, equal_nan=True) for values in model.exogenous.values()
            )
            if copied or name in model.regressor_variables:
                raise DataError(
                    f"The attribute {name!r} is constant among peers and is also a regressor, so its polynomial "
                    "would test a unit's own nonlinearity, not its peers. Use an attribute that varies among peers."
                )
            notes.append(
                f"{name!r} is constant among peers: its own effect cannot be told from a spillover."
            )
        if networks[exposure.network].aggregate == "sum" and (missing := int(np.isnan(own).sum())):
            notes.append(
                f"{name!r} is missing on {counted(missing, 'row')}; these add 0 to their peers' sums."
            )
    return notes


def testable_attributes(
    exposures: Exposures, networks: Networks, rows: Ints, options: Options
) -> tuple[list[Exposure], str | None]:
    """The c channel's exposures, and why any were left out."""
    if options.traits.tests_shared_attributes:
        return exposures.attributes, None
    shared = [
        exposure
        for exposure in exposures.attributes
        if constant_among_peers(exposure, networks, rows)
    ]
    names = listing(dict.fromkeys(exposure.variable for exposure in shared))
    reason = (
        f"{names} is constant among peers, so its own effect cannot be told from a spillover"
        if shared
        else None
    )
    return [exposure for exposure in exposures.attributes if exposure not in shared], reason


def varying_regressors(
    exposures: Exposures, fitted: Collection[str], networks: Networks, rows: Ints
) -> list[Exposure]:
    """Wx for the regressors that stayed in the fit and are not constant among peers."""
    return [
        wx
        for wx in exposures.regressors
        if wx.variable in fitted and not constant_among_peers(wx, networks, rows)
    ]


def predicted_outcome(
    regressors: list[Exposure], coefficients: Mapping[str, float], network: str | None
) -> Exposure:
    """The index Σ β̂_j W x_j: the part of peers' outcomes that their regressors predict."""
    parts = [(coefficients[str(wx.variable)], wx) for wx in regressors if wx.network == network]
    index, own = np.zeros((2, len(regressors[0].values)))
    for slope, wx in parts:
        assert wx.own is not None
        index += slope * wx.values
        own += slope * wx.own
    zeroed = (
        np.any([wx.isolated for _, wx in parts], axis=0)
        if regressors[0].zeroed is not None
        else None
    )
    return Exposure(peers_label("predicted outcome", network), index, network, None, own, zeroed)


def predicted_outcomes(
    regressors: list[Exposure], coefficients: Mapping[str, float]
) -> list[Exposure]:
    networks = dict.fromkeys(wx.network for wx in regressors)
    return [predicted_outcome(regressors, coefficients, network) for network in networks]
