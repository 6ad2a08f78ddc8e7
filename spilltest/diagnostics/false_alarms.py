"""Things that can pass for a spillover. They are looked for when the test rejects."""

from itertools import combinations

import numpy as np
from scipy import special

from spilltest.errors import listing
from spilltest.model.channels import varying_regressors
from spilltest.model.exposures import Exposure
from spilltest.model.own_guards import regressors_about_peers
from spilltest.model.problem import Problem
from spilltest.model.resemblance import CLEAR_Z, LIKELY_Z, resembling
from spilltest.model.robust_channels import variables_of
from spilltest.numerics.arrays import Floats
from spilltest.numerics.distinct import Support
from spilltest.numerics.linalg import orthonormal_rotation
from spilltest.numerics.partitions import MISSING
from spilltest.numerics.tolerances import GUARD_RANK_TOLERANCE, NO_CROSSING_VARIANCE
from spilltest.peers.links import sum_across_clusters
from spilltest.peers.peers import Peers
from spilltest.series.basis_columns import BasisColumns
from spilltest.series.partialled import Partialled
from spilltest.series.statistic import Scores

CRITICAL_Z = 1.96
NONLINEARITY_LEVEL = 0.05
CUBIC = 3
# Products of two variables are looked for among this many.
MOST_PAIRED = 6


def _correlation_across_clusters(peers: Peers, problem: Problem) -> float:
    """Return the z of a Moran-type test on the links that join two clusters."""
    sample = problem.sample
    residuals = np.zeros(peers.units)
    residuals[sample.rows] = problem.fit.residuals
    dimensions = []
    for codes in sample.clustering.codes:
        on_whole_table = np.full(peers.units, MISSING)
        on_whole_table[sample.rows] = codes
        dimensions.append(on_whole_table)

    links = peers.structure.undirected()
    variance = 2 * sum_across_clusters(links, residuals**2, dimensions)
    if variance < NO_CROSSING_VARIANCE * sample.n:
        return 0.0
    return sum_across_clusters(links, residuals, dimensions) / variance**0.5


def on_dependence_beyond_blocks(problem: Problem) -> list[str]:
    if not problem.allows_for_dependence:
        return []
    return [
        "Neighbours have correlated residuals. The blocks allow for smooth shocks, but a sharp "
        "border, or a trend that the attribute shares with the errors, can pass for a spillover. "
        "If there are regions, add fixed effects for them."
    ]


def on_correlated_residuals(problem: Problem) -> list[str]:
    notes: list[str] = []
    if problem.sample.is_clustered_on_blocks:
        return on_dependence_beyond_blocks(problem)
    for name, peers in problem.networks.items():
        z = _correlation_across_clusters(peers, problem)
        if abs(z) > CRITICAL_Z:
            where = "" if name is None else f" of {name!r}"
            notes.append(
                f"Linked units{where} in different clusters have correlated residuals "
                f"(z = {z:.1f}). An outcome spillover does that, but so does a shared shock, which "
                "can cause a false rejection. Use clusters that keep linked units together, such "
                "as their groups, or cluster='auto'."
            )
    return notes


def on_shared_regressors(problem: Problem) -> list[str]:
    """Without attributes, peers' predicted outcome keeps the regressors that peers resemble in."""
    exposures, sample = problem.exposures, problem.plain_sample
    if exposures.attributes:
        return []
    regressors = varying_regressors(
        exposures, problem.fit.coefficients, problem.networks, sample.rows
    )
    shared = resembling(regressors, problem.networks, sample)
    if not shared:
        return []
    return [
        f"Peers may resemble each other in {variables_of(shared)}. Whatever made them alike can "
        "pass for a spillover. Name in attributes= what you ask about, and such controls are left "
        "out."
    ]


def sorted_variables(problem: Problem) -> tuple[str, ...]:
    """Name the tested variables in which units resemble their peers, or differ, beyond chance."""
    found = resembling(problem.tested, problem.networks, problem.plain_sample, CLEAR_Z, True)
    return tuple(dict.fromkeys(str(exposure.variable) for exposure in found))


def _score_test(values: Floats, degree: int, problem: Problem) -> float:
    """Return the p-value of a polynomial in these values. It is 1 if the guards hold that."""
    fit, sample = problem.fit, problem.sample
    columns = BasisColumns.of({Exposure("suspect", values): degree}, sample)
    if columns.width == 0:
        return 1.0
    partialled = Partialled.of(columns, fit)
    rotation = orthonormal_rotation(partialled.root(), GUARD_RANK_TOLERANCE)
    df = rotation.shape[1]
    if df == 0:
        return 1.0
    scores = Scores(partialled.sums(sample.cluster_sums(fit.residuals)))
    return float(special.chdtrc(df, scores.quadratic(rotation)))


def _omitted(suspects: dict[str, Floats], degree: int, problem: Problem) -> list[str]:
    """Return the suspects that predict the residuals, with Bonferroni's correction."""
    omitted = []
    for name, values in suspects.items():
        if _score_test(values, degree, problem) < NONLINEARITY_LEVEL / len(suspects):
            omitted.append(name)
    return omitted


def _variables_like_those_of_peers(problem: Problem) -> dict[str, Floats]:
    exposures = list(problem.channels.attributes)
    # A curve in a regressor that describes the peers is a spillover, and no false alarm.
    about_peers = regressors_about_peers(problem, problem.tested)
    own_regressors = problem.fit.coefficients.keys() - about_peers
    for regressor in problem.exposures.regressors:
        if regressor.variable in own_regressors:
            exposures.append(regressor)
    variables = {}
    for exposure in resembling(exposures, problem.networks, problem.plain_sample, LIKELY_Z, True):
        own = exposure.column
        # An endogenous variable or an outside instrument cannot be added as a control.
        if own and problem.model.first_stage_variables.isdisjoint(own.sources):
            variables[own.name] = own.values
    return variables


def _types_of_group(problem: Problem) -> dict[str, Floats]:
    """Return the single dummies that peers share, which the test absorbs as fixed effects."""
    dummies = [cells for cells in problem.design.shared_cells if len(cells.dummies) == 1]
    return {cells.name: np.where(cells.codes == MISSING, np.nan, cells.codes) for cells in dummies}


def on_own_nonlinearity(problem: Problem) -> list[str]:
    """Look for an omitted cubic in each variable that peers share, and for products of two."""
    variables = _variables_like_those_of_peers(problem)
    notes = []
    for name in _omitted(variables, CUBIC, problem):
        has_two_values = len(Support.of(variables[name]).values) == 2
        remedy = f"own {name!r}" if has_two_values else f"a cubic in own {name!r}"
        notes.append(
            f"The outcome is nonlinear in a unit's own {name!r}, or depends on it in a way that "
            f"the null model omits, and own and peers' {name!r} are correlated. That curvature can "
            f"pass for a spillover: add {remedy} to the formula and test again."
        )

    variables |= _types_of_group(problem)
    paired = list(variables)[:MOST_PAIRED]
    centred = {name: variables[name] - np.nanmean(variables[name]) for name in paired}
    products = {f"{a}:{b}": centred[a] * centred[b] for a, b in combinations(paired, 2)}
    omitted_products = _omitted(products, 1, problem)
    if omitted_products:
        notes.append(
            f"The null model omits {listing(omitted_products)}, which predicts the outcome, and "
            "peers resemble each other in both factors. That can pass for a spillover: add it to "
            "the formula and test again."
        )
    return notes
