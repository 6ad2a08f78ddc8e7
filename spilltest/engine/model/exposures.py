"""The exposures Wc, Wy and Wx, computed on the whole table before the sample is taken."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from spilltest.engine.options import Options
from spilltest.errors import DataError, counted, listing
from spilltest.peers.links import peer_mean
from spilltest.peers.peers import Peers
from spilltest.support.arrays import Bools, Floats, Ints
from spilltest.table.columns import numbers
from spilltest.table.formula import Model

Networks = Mapping[str | None, Peers]  # a lone network has the name None


@dataclass(frozen=True, eq=False)
class Exposure:
    """One value a row of the table, NaN for isolates."""

    name: str
    values: Floats
    network: str | None = None
    variable: str | None = None  # what W was applied to,
    own: Floats | None = None  # and the units' own values of it
    zeroed: Bools | None = None  # the isolates, if their exposure was set to 0

    @property
    def isolated(self) -> Bools:
        return np.isnan(self.values) if self.zeroed is None else self.zeroed


@dataclass(frozen=True)
class Exposures:
    attributes: list[Exposure]  # Wc, and the ready-made ones
    outcomes: list[Exposure]  # Wy, for the paper method
    regressors: list[Exposure]  # Wx
    instruments: list[Exposure]  # named by the user, in place of Wx
    own: dict[str, Floats]  # the units' own attributes
    predictors: dict[str, Floats]  # the exogenous regressors, as they enter Wx
    isolated: Bools  # rows for which some exposure has no observed peer


def _label(what: str, network: str | None) -> str:
    return f"peers' {what}" if network is None else f"peers' {what} ({network})"


def build_exposures(
    table: pd.DataFrame,
    model: Model,
    networks: Networks,
    attributes: list[str],
    ready_made: list[str],
    instruments: list[str],
    options: Options,
) -> Exposures:
    isolated = np.zeros(len(table), dtype=bool)

    def with_policy(exposure: Exposure) -> Exposure:
        isolated[alone := exposure.isolated] = True
        if options.isolates == "zero":
            return replace(exposure, values=np.nan_to_num(exposure.values), zeroed=alone)
        return exposure

    def of_peers(variables: Mapping[str, Floats]) -> list[Exposure]:
        return [
            with_policy(Exposure(_label(name, network), peers.apply(values), network, name, values))
            for network, peers in networks.items()
            for name, values in variables.items()
        ]

    def stored(names: list[str]) -> list[Exposure]:
        return [with_policy(Exposure(name, numbers(table, name))) for name in names]

    uses_wy = options.tests_outcomes and options.traits.uses_peers_outcomes
    own = {name: numbers(table, name) for name in attributes}
    return Exposures(
        attributes=of_peers(own) + stored(ready_made),
        outcomes=of_peers({model.outcome_name: model.outcome} if uses_wy else {}),
        regressors=of_peers(model.exogenous if options.tests_outcomes and not instruments else {}),
        instruments=stored(instruments) if options.tests_outcomes else [],
        own=own,
        predictors=model.exogenous,
        isolated=isolated,
    )


def constant_among_peers(exposure: Exposure, networks: Networks, rows: Ints) -> bool:
    """Whether every linked unit of the sample has its peers' value: Wx = x."""
    if exposure.own is None:
        return False
    gaps = (peer_mean(networks[exposure.network].structure.unweighted(), exposure.own) - exposure.own)[rows]
    compared = ~np.isnan(gaps)
    if not compared.any():
        return False
    own = exposure.own[rows][compared]
    return bool(np.abs(gaps[compared]).max() <= 1e-10 * np.ptp(own) + 1e-14 * np.abs(own).max())


def check_attributes(exposures: Exposures, model: Model, networks: Networks, rows: Ints) -> list[str]:
    """Refuse an attribute whose exposure is a regressor's own value, and note doubtful ones."""
    notes = []
    for exposure in exposures.attributes:
        if exposure.own is None or exposure.variable is None:
            continue
        name, own = exposure.variable, exposure.own
        if exposure.variable == model.outcome_name:
            raise DataError(f"The outcome {name!r} cannot be an attribute: the y channel tests peers' outcomes.")
        if constant_among_peers(exposure, networks, rows) and np.nanmax(own[rows]) > np.nanmin(own[rows]):
            copied = any(np.array_equal(own, values, equal_nan=True) for values in model.exogenous.values())
            if copied or name in model.regressor_variables:
                raise DataError(
                    f"The attribute {name!r} is constant among peers and is also a regressor, so its polynomial "
                    "would test a unit's own nonlinearity, not its peers. Use an attribute that varies among peers."
                )
            notes.append(f"{name!r} is constant among peers: its own effect cannot be told from a spillover.")
        if networks[exposure.network].aggregate == "sum" and (missing := int(np.isnan(own).sum())):
            notes.append(f"{name!r} is missing on {counted(missing, 'row')}; these add 0 to their peers' sums.")
    return notes


def testable_attributes(
    exposures: Exposures, networks: Networks, rows: Ints, options: Options
) -> tuple[list[Exposure], str | None]:
    """The c channel's exposures, and why any were left out."""
    if options.traits.tests_shared_attributes:
        return exposures.attributes, None
    shared = [exposure for exposure in exposures.attributes if constant_among_peers(exposure, networks, rows)]
    names = listing(dict.fromkeys(exposure.variable for exposure in shared))
    reason = f"{names} is constant among peers, so its own effect cannot be told from a spillover" if shared else None
    return [exposure for exposure in exposures.attributes if exposure not in shared], reason


def varying_regressors(exposures: Exposures, fitted: Collection[str], networks: Networks, rows: Ints) -> list[Exposure]:
    """Wx for the regressors that stayed in the fit and are not constant among peers."""
    return [wx for wx in exposures.regressors if wx.variable in fitted and not constant_among_peers(wx, networks, rows)]


def predicted_outcomes(regressors: list[Exposure], coefficients: Mapping[str, float]) -> list[Exposure]:
    """For each network the index Σ β̂_j W x_j: the part of peers' outcomes that their regressors predict."""
    indices = []
    for network in dict.fromkeys(wx.network for wx in regressors):
        parts = [(coefficients[str(wx.variable)], wx) for wx in regressors if wx.network == network]
        index = np.asarray(sum(slope * wx.values for slope, wx in parts))
        own = np.asarray(sum(slope * wx.own for slope, wx in parts if wx.own is not None))
        zeroed = None if parts[0][1].zeroed is None else np.any([wx.isolated for _, wx in parts], axis=0)
        indices.append(Exposure(_label("predicted outcome", network), index, network, None, own, zeroed))
    return indices
