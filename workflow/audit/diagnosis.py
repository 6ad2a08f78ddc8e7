"""Why might Table 1 reject in all nine golf tests, when the printed formula does not?

One variant does reject in all nine: it puts the residuals of the weighted fit into unweighted moments, with the
effects as dummies in X and with Z = U. It is no valid test, as its rate on placebo samples shows, and so is no
method of the library. That the authors computed it is a guess.
"""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import linalg, sparse, special

import spilltest as st
from workflow.files import write_csv
from workflow.provenance import kind_of_data
from workflow.runner.reading import open_study
from workflow.runner.regressions import estimation_rows
from workflow.runner.spillovers import arguments_of, peers_of
from workflow.seeds import stream
from workflow.study import CHANNELS, LEVEL, Settings, Specification

Floats = NDArray[np.float64]


def _dummies(rows: pd.DataFrame, columns: list[str]) -> sparse.csr_array:
    codes = rows.groupby(columns).ngroup().to_numpy()
    return sparse.csr_array((np.ones(len(rows)), (np.arange(len(rows)), codes)))


def _inverse(gram: sparse.csr_array) -> Floats:
    """Generalised, since a cell of one player has no residual."""
    dense = gram.toarray()
    _, order, rank, _ = linalg.lapack.dpstrf(dense, tol=1e-13 * dense.max())
    kept, inverse = np.ix_(*[order[:rank] - 1] * 2), np.zeros_like(dense)
    inverse[kept] = np.linalg.inv(dense[kept])
    return inverse


class UnweightedMoments:
    """The variant on one specification."""

    def __init__(self, rows: pd.DataFrame, spec: Specification) -> None:
        self._spec, degree = spec, max(spec.degrees[0], spec.degrees[2])
        self._attributes = [st.polynomial_basis(rows[term], degree) for term in spec.peer_terms]
        self.clusters = _dummies(rows, list(spec.cluster))
        effects = [_dummies(rows, effect.split("^")) for effect in spec.effects]
        controls = rows[list(spec.controls)]
        self._x = sparse.hstack([(controls - controls.mean()).to_numpy(), *effects], format="csr")
        self._weighted_x = sparse.diags_array(rows[spec.weights].to_numpy()) @ self._x
        self._inverse = _inverse(self._x.T @ self._weighted_x)

    def residuals(self, outcome: Floats) -> Floats:
        return outcome - self._x @ (self._inverse @ (self._weighted_x.T @ outcome))

    def statistics(self, outcome: Floats, peers_outcome: Floats) -> Iterator[float]:
        """S for c, y and cy. T is split into the part of X, which they share, and the part of their basis."""
        over_clusters = self.clusters.T @ sparse.diags_array(self.residuals(outcome))
        shared = over_clusters @ self._x
        inverse = _inverse(shared.T @ shared)

        def beyond_x(columns: Floats) -> Floats:
            return columns - shared @ (inverse @ (shared.T @ columns))

        ones = np.ones(shared.shape[0])
        rest = beyond_x(ones)
        bases = [*self._attributes, st.polynomial_basis(peers_outcome, max(self._spec.degrees[1:]))]
        *attributes, outcomes = (beyond_x(over_clusters @ basis) for basis in bases)
        for tested, degree in zip(
            (attributes, [outcomes], [*attributes, outcomes]), self._spec.degrees, strict=True
        ):
            directions = linalg.orth(np.hstack([sums[:, :degree] for sums in tested]), rcond=1e-10)
            quadratic, df = (
                ones @ (ones - rest) + np.sum((directions.T @ rest) ** 2),
                directions.shape[1],
            )
            yield float(quadratic - df) / math.sqrt(2 * df)


def diagnose(
    data: pd.DataFrame, spec: Specification, placebos: int, rng: np.random.Generator
) -> pd.DataFrame:
    """Placebo samples keep the null model's fit and flip its residuals' signs by playing group: no spillover."""
    rows, peers = estimation_rows(data, spec), peers_of(data, spec)
    variant, observed = UnweightedMoments(rows, spec), rows[spec.outcome].to_numpy()
    residuals = variant.residuals(observed)

    prepared = st.prepare(data=data, peers=peers, **arguments_of(spec, "paper", seed=0))
    places, whole = (
        data.index.get_indexer(rows.index),
        data[spec.outcome].to_numpy(dtype=float, copy=True),
    )

    def statistics(outcome: Floats) -> list[float | None]:
        whole[places] = outcome
        printed = prepared.test({spec.outcome: whole}).channels
        return [
            *(printed[channel].statistic for channel in CHANNELS),
            *variant.statistics(outcome, peers.apply(whole)[places]),
        ]

    signs = (
        variant.clusters @ rng.choice([-1, 1], variant.clusters.shape[1]) for _ in range(placebos)
    )
    drawn = np.array([statistics(observed + (flip - 1) * residuals) for flip in signs], dtype=float)
    actual, critical = np.array(statistics(observed), dtype=float), special.ndtri(1 - LEVEL)
    return pd.DataFrame(
        {
            "spec": spec.spec,
            "computation": np.repeat(["printed formula", "unweighted moments"], len(CHANNELS)),
            "channel": CHANNELS * 2,
            "statistic": actual,
            "reject": actual > critical,
            "placebo_rejection_rate": np.mean(drawn > critical, axis=0),
            "placebos": placebos,
        }
    )


def write_diagnosis(settings: Settings, placebos: int, path: Path, output: Path) -> None:
    study, data = open_study("golf", settings, path)
    table = pd.concat(
        diagnose(data, spec, placebos, stream(settings["seed"], "placebo", spec.spec))
        for spec in study.specifications
    )
    table.insert(0, "data", kind_of_data(path))
    write_csv(table, output)
