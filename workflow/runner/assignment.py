"""Randomization inference for a study's balance, and for its published linear peer terms."""

from collections.abc import Callable, Iterator
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

import spilltest as st
from workflow.configuration import DRAWS
from workflow.files import write_results
from workflow.runner.clustering import group_numbers, small_sample_factor, two_sided_pvalue
from workflow.runner.matrices import WrittenMatrices
from workflow.runner.samples import estimation_rows
from workflow.runner.study_data import open_study
from workflow.study import LEVEL, Assignment, Settings, Specification, Study

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]


def write_balance(name: str, settings: Settings, folder: Path, output: Path) -> None:
    study, data, kind = open_study(name, settings, folder)
    assignment = study.assignment
    assert assignment is not None
    data, peers = WrittenMatrices(folder).for_assignment(data, assignment.group)
    balance = st.balance_test(
        data,
        peers,
        list(assignment.balance),
        shuffle=assignment.shuffle,
        sample=assignment.sample,
        draws=DRAWS,
        seed=settings["seed"],
    )
    write_results(balance.to_frame().assign(scheme=assignment.scheme), kind, output)


def _rebuilder(text: str, data: pd.DataFrame) -> Callable[[st.Peers], Floats]:
    """Return what computes a term for any peers. A plain peer mean needs its column read once."""
    name = text.removeprefix("peers(").removesuffix(")")
    if name in data:
        values = data[name].to_numpy(dtype=float)
        return lambda peers: np.asarray(peers.apply(values))
    return lambda peers: peers.exposure(data, text).to_numpy()


def _with_mean_for_missing(values: Floats) -> Floats:
    """A draw can leave a row without an observed peer, but the sample has to stay the same."""
    is_missing = np.isnan(values)
    if not is_missing.any():
        return values
    return np.where(is_missing, values[~is_missing].mean(), values)


class Fit(NamedTuple):
    """The coefficients and t statistics of the terms that depend on the assignment."""

    coefficients: Floats
    t_statistics: Floats
    clusters: int


class RegressionUnderDraws:
    """A published regression, with all that does not depend on the assignment partialled out once.

    Attributes:
        spec: The specification.
        terms: Its regressors that depend on the assignment.
    """

    def __init__(self, data: pd.DataFrame, spec: Specification, assignment: Assignment) -> None:
        self.spec = spec
        formulas = {}
        for term in (*spec.peer_terms, *spec.controls):
            if formula := assignment.formula_of(term):
                formulas[term] = formula
        self.terms = list(formulas)
        self._rebuilders = [_rebuilder(formula, data) for formula in formulas.values()]

        rows = estimation_rows(data, spec)
        n = len(rows)
        self._positions = data.index.get_indexer(rows.index)
        self._clusters = None if assignment.clusters_follow else group_numbers(rows, spec.cluster)
        self._root_weights = np.sqrt(rows[spec.weights].to_numpy()) if spec.weights else np.ones(n)

        fixed_controls = [name for name in spec.controls if name not in formulas]
        self._absorbed = st.absorb(
            rows, spec.outcome, spec.effects, weights=spec.weights, controls=fixed_controls
        )
        self._parameters = self._absorbed.rank + len(self.terms)
        self._outcome = self._absorbed.data[spec.outcome].to_numpy() * self._root_weights

    def fit(self, peers: st.Peers, groups: Ints) -> Fit:
        """Fit the regression with the terms rebuilt for these peers."""
        columns = [
            _with_mean_for_missing(rebuild(peers)[self._positions]) for rebuild in self._rebuilders
        ]
        terms = self._absorbed.residuals_of(np.column_stack(columns)) * self._root_weights[:, None]

        influence = np.linalg.inv(terms.T @ terms) @ terms.T  # (terms, rows)
        coefficients = influence @ self._outcome
        residuals = self._outcome - terms @ coefficients

        clusters = groups[self._positions] if self._clusters is None else self._clusters
        cluster_count = int(np.count_nonzero(np.bincount(clusters)))
        scores = np.array([np.bincount(clusters, of_term * residuals) for of_term in influence])
        factor = small_sample_factor(len(residuals), cluster_count, self._parameters)
        standard_errors = np.sqrt(factor * np.sum(scores**2, axis=1))
        return Fit(coefficients, coefficients / standard_errors, cluster_count)


def _groups_in_draws(
    data: pd.DataFrame, assignment: Assignment, draws: int, seed: int
) -> Iterator[Ints]:
    """Yield each row's group, first as observed and then in each draw."""
    column = assignment.shuffle.column
    other_columns = [name for name in assignment.group if name != column]
    others = group_numbers(data, other_columns) if other_columns else np.zeros(len(data), np.int64)
    numbered = data.assign(**{column: pd.factorize(data[column], sort=True)[0]})
    for labels in chain([numbered[column]], assignment.shuffle.redraws(numbered, draws, seed)):
        yield labels.to_numpy() * (others.max() + 1) + others


def _summary(regression: RegressionUnderDraws, fits: list[Fit], is_normal: bool) -> pd.DataFrame:
    """Compare the observed fit, which comes first, with those of the draws."""
    coefficients = np.array([fit.coefficients for fit in fits])  # (draws, terms)
    t_statistics = np.array([fit.t_statistics for fit in fits])
    clusters = np.array([fit.clusters for fit in fits])
    pvalues = two_sided_pvalue(t_statistics, clusters[:, None], is_normal)
    from_zero = np.abs(coefficients)
    from_mean = np.abs(coefficients - coefficients.mean(axis=0))

    spec = regression.spec
    columns = {
        "panel": spec.panel,
        "spec": spec.spec,
        "term": regression.terms,
        "coef": coefficients[0],
        "pvalue": pvalues[0],
        "mean_in_redraws": coefficients[1:].mean(axis=0),
        "significant_in_redraws": (pvalues[1:] < LEVEL).mean(axis=0),
        "randomisation_pvalue": (from_zero >= from_zero[0]).mean(axis=0),
        "recentred_pvalue": (from_mean >= from_mean[0]).mean(axis=0),
    }
    table = pd.DataFrame(columns)
    return table[table["term"].isin(spec.peer_terms)]


def terms_under_draws(study: Study, data: pd.DataFrame, draws: int, seed: int) -> pd.DataFrame:
    assignment = study.assignment
    assert assignment is not None
    fits: dict[RegressionUnderDraws, list[Fit]] = {}
    for spec in study.specifications:
        fits[RegressionUnderDraws(spec.data_from(data), spec, assignment)] = []

    observed_peers = st.Peers.from_groups(data, assignment.group)
    for groups in _groups_in_draws(data, assignment, draws, seed):
        peers = observed_peers.regrouped(groups)
        for regression, so_far in fits.items():
            so_far.append(regression.fit(peers, groups))

    tables = [_summary(regression, fits[regression], study.normal_pvalues) for regression in fits]
    return pd.concat(tables).assign(draws=draws, scheme=assignment.scheme)


def write_terms_under_draws(name: str, settings: Settings, folder: Path, output: Path) -> None:
    study, data, kind = open_study(name, settings, folder)
    assert study.assignment is not None
    data, _ = WrittenMatrices(folder).for_assignment(data, study.assignment.group)
    write_results(terms_under_draws(study, data, DRAWS, settings["seed"]), kind, output)
