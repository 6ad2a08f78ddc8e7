"""What redrawing a study's lot says of its balance, and of its published linear peer terms."""

from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

import spilltest as st
from workflow.files import write_csv
from workflow.provenance import kind_of_data
from workflow.runner.reading import open_study
from workflow.runner.regressions import estimation_rows, two_sided_pvalue
from workflow.study import DRAWS, LEVEL, Assignment, Settings, Specification, Study

Floats = NDArray[np.float64]


def write_balance(name: str, settings: Settings, path: Path, output: Path) -> None:
    study, data = open_study(name, settings, path)
    lot = study.assignment
    assert lot
    peers = st.Peers.from_groups(data, lot.group)
    found = st.balance_test(
        data,
        peers,
        list(lot.balance),
        shuffle=lot.shuffle,
        sample=lot.sample,
        draws=DRAWS,
        seed=settings["seed"],
    )
    table = found.to_frame().assign(scheme=lot.scheme)
    table.insert(0, "data", kind_of_data(path))
    write_csv(table, output)


def _filled(values: Floats) -> Floats:
    """With the mean where a redraw leaves a row without an observed peer."""
    alone = np.isnan(values)
    return np.where(alone, values[~alone].mean(), values) if alone.any() else values


class RedrawnRegression:
    """A published regression, with what does not depend on the lot partialled out once."""

    def __init__(self, data: pd.DataFrame, spec: Specification, lot: Assignment) -> None:
        self.spec, rows = spec, estimation_rows(data, spec)
        self._rows, self._follows = data.index.get_indexer(rows.index), lot.clusters_follow
        self.terms = [term for term in (*spec.peer_terms, *spec.controls) if term in lot.terms]
        self._code = [compile(lot.terms[term], term, "eval") for term in self.terms]
        self._columns = {
            name: data[name].to_numpy(dtype=float)
            for code in self._code
            for name in code.co_names
            if name in data
        }
        self._roots = np.sqrt(rows[spec.weights].to_numpy()) if spec.weights else np.ones(len(rows))
        self._clusters = rows.groupby(list(spec.cluster)).ngroup().to_numpy()
        [effect] = spec.effects
        levels = rows.groupby(effect.split("^")).ngroup().to_numpy()
        entries = self._roots / np.sqrt(np.bincount(levels, self._roots**2))[levels]
        self._dummies = sparse.csr_array((entries, (np.arange(len(rows)), levels)))
        self._totals = self._dummies.T.tocsr()
        controls = [name for name in spec.controls if name not in lot.terms]
        fixed = st.absorb(rows, controls, spec.effects, weights=spec.weights)
        self._controls = np.linalg.qr(
            fixed.data.drop(columns=list(fixed.collinear)).to_numpy() * self._roots[:, None]
        )[0]
        self._parameters = fixed.rank + self._controls.shape[1] + len(self.terms)
        self._outcome = self._partialled(rows[[spec.outcome]].to_numpy(dtype=float))[:, 0]

    def _partialled(self, columns: Floats) -> Floats:
        columns = columns * self._roots[:, None]
        columns -= self._dummies @ (self._totals @ columns)
        return columns - self._controls @ (self._controls.T @ columns)

    def fit(self, peers: st.Peers, groups: NDArray[np.int64]) -> tuple[Floats, Floats, int]:
        """The terms' coefficients and t statistics, and the number of clusters."""
        names = self._columns | {
            "peers": peers.apply,
            "center": lambda values: values - values[~np.isnan(values)].mean(),
        }
        terms = self._partialled(
            np.column_stack([_filled(eval(code, names)[self._rows]) for code in self._code])
        )
        influence = np.linalg.inv(terms.T @ terms) @ terms.T
        coefficients = influence @ self._outcome
        clusters, residuals = (
            groups[self._rows] if self._follows else self._clusters,
            self._outcome - terms @ coefficients,
        )
        n, g = len(residuals), int(np.count_nonzero(np.bincount(clusters)))
        variances = np.array(
            [np.sum(np.bincount(clusters, own * residuals) ** 2) for own in influence]
        )
        return (
            coefficients,
            coefficients / np.sqrt(variances * g / (g - 1) * (n - 1) / (n - self._parameters)),
            g,
        )


def _redrawn_peers(
    data: pd.DataFrame, lot: Assignment, draws: int, seed: int
) -> Iterator[tuple[st.Peers, NDArray[np.int64]]]:
    """The observed assignment first."""
    others = [name for name in lot.group if name != lot.shuffle.column]
    rest = (
        data.groupby(others).ngroup().to_numpy() if others else np.zeros(len(data), dtype=np.int64)
    )
    numbered = data.assign(
        **{lot.shuffle.column: pd.factorize(data[lot.shuffle.column], sort=True)[0]}
    )
    for labels in chain([numbered[lot.shuffle.column]], lot.shuffle.redraws(numbered, draws, seed)):
        groups = labels.to_numpy() * (rest.max() + 1) + rest
        yield st.Peers.from_groups(pd.DataFrame({"group": groups}), "group"), groups


def redrawn_terms(study: Study, data: pd.DataFrame, draws: int, seed: int) -> pd.DataFrame:
    lot = study.assignment
    assert lot
    regressions = [RedrawnRegression(spec.table(data), spec, lot) for spec in study.specifications]
    fits = [
        [own.fit(*drawn) for own in regressions] for drawn in _redrawn_peers(data, lot, draws, seed)
    ]
    frames = []
    for regression, own in zip(regressions, zip(*fits, strict=True), strict=True):
        coefficients, statistics, clusters = map(np.array, zip(*own, strict=True))
        pvalues = two_sided_pvalue(statistics, clusters[:, None], study.normal_pvalues)
        sizes, distances = np.abs(coefficients), np.abs(coefficients - coefficients.mean(axis=0))
        figures = {
            "coef": coefficients[0],
            "pvalue": pvalues[0],
            "mean_in_redraws": coefficients[1:].mean(axis=0),
            "significant_in_redraws": (pvalues[1:] < LEVEL).mean(axis=0),
            "randomisation_pvalue": (sizes >= sizes[0]).mean(axis=0),
            "recentred_pvalue": (distances >= distances[0]).mean(axis=0),
        }
        spec = regression.spec
        frame = pd.DataFrame(
            {"panel": spec.panel, "spec": spec.spec, "term": regression.terms, **figures}
        )
        frames.append(frame[frame["term"].isin(spec.peer_terms)])
    return pd.concat(frames).assign(draws=draws, scheme=lot.scheme)


def write_redrawn_terms(name: str, settings: Settings, path: Path, output: Path) -> None:
    table = redrawn_terms(*open_study(name, settings, path), DRAWS, settings["seed"])
    table.insert(0, "data", kind_of_data(path))
    write_csv(table, output)
