"""Why might Table 1 reject in all nine golf tests, when the printed formula does not?

One variant does reject in all nine. It puts the residuals of the weighted fit into unweighted
moments, with the fixed effects as dummies in X and with Z = U. Its rejection rate on placebo
samples shows that it is not a valid test, so the library does not offer it. That the authors
computed it is only a guess.
"""

import math
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import linalg, sparse, special

import spilltest as st
from workflow.files import write_results
from workflow.runner.clustering import group_numbers
from workflow.runner.matrices import WrittenMatrices
from workflow.runner.samples import estimation_rows
from workflow.runner.spillovers import arguments_of, degrees_of
from workflow.runner.study_data import open_study
from workflow.seeds import stream
from workflow.study import CHANNELS, LEVEL, Settings, Specification

Floats = NDArray[np.float64]

# A pivot or a singular value below this share of the largest is taken for zero.
PIVOT_TOLERANCE = 1e-13
RANK_TOLERANCE = 1e-10


def _dummies(rows: pd.DataFrame, columns: list[str]) -> sparse.csr_array:
    n = len(rows)
    return sparse.csr_array((np.ones(n), (np.arange(n), group_numbers(rows, columns))))


def _generalized_inverse(gram: sparse.csr_array) -> Floats:
    """Invert the independent part. A fixed effect with a single player has no residual."""
    dense = gram.toarray()
    _, pivot_order, rank, _ = linalg.lapack.dpstrf(dense, tol=PIVOT_TOLERANCE * dense.max())
    independent = pivot_order[:rank] - 1  # LAPACK counts from 1.
    part = np.ix_(independent, independent)
    inverse = np.zeros_like(dense)
    inverse[part] = np.linalg.inv(dense[part])
    return inverse


class UnweightedMoments:
    """The variant, on the estimation rows of one specification.

    Attributes:
        clusters: (rows, clusters), the dummies of the playing groups.
    """

    def __init__(self, rows: pd.DataFrame, spec: Specification) -> None:
        self._degrees = degrees_of(spec, len(rows))
        degree = max(self._degrees["c"], self._degrees["cy"])
        self._attribute_bases = [
            st.polynomial_basis(rows[term], degree) for term in spec.peer_terms
        ]
        self.clusters = _dummies(rows, list(spec.cluster))

        controls = rows[list(spec.controls)]
        centred = (controls - controls.mean()).to_numpy()
        fixed_effects = [_dummies(rows, factor.split("^")) for factor in spec.effects]
        fixed_effects = fixed_effects or [sparse.csr_array(np.ones((len(rows), 1)))]
        weights = rows[spec.weights].to_numpy() if spec.weights else np.ones(len(rows))
        self._x = sparse.hstack([sparse.csr_array(centred), *fixed_effects], format="csr")
        self._weighted_x = sparse.diags_array(weights) @ self._x
        self._inverse = _generalized_inverse(self._x.T @ self._weighted_x)

    def residuals(self, outcome: Floats) -> Floats:
        """Return the residuals of weighted least squares."""
        return outcome - self._x @ (self._inverse @ (self._weighted_x.T @ outcome))

    def statistics(self, outcome: Floats, peers_outcome: Floats) -> list[float]:
        """Return S for the channels c, y and cy.

        T is the squared length of the projection of the ones on the clusters' scores. It is split
        into the part of X, which the channels share, and the part that each one's basis adds.
        """
        summing = self.clusters.T @ sparse.diags_array(self.residuals(outcome))
        scores_of_x = summing @ self._x
        inverse = _generalized_inverse(scores_of_x.T @ scores_of_x)

        def residualize(columns: Floats) -> Floats:
            return columns - scores_of_x @ (inverse @ (scores_of_x.T @ columns))

        ones = np.ones(scores_of_x.shape[0])
        unexplained = residualize(ones)
        part_of_x = ones @ (ones - unexplained)

        degree = max(self._degrees["y"], self._degrees["cy"])
        attributes = [residualize(summing @ basis) for basis in self._attribute_bases]
        outcomes = [residualize(summing @ st.polynomial_basis(peers_outcome, degree))]
        scores_by_channel = {"c": attributes, "y": outcomes, "cy": attributes + outcomes}

        statistics = []
        for channel, degree in self._degrees.items():
            tested = np.hstack([scores[:, :degree] for scores in scores_by_channel[channel]])
            orthonormal = linalg.orth(tested, rcond=RANK_TOLERANCE)
            quadratic = part_of_x + np.sum((orthonormal.T @ unexplained) ** 2)
            df = orthonormal.shape[1]
            statistics.append(float(quadratic - df) / math.sqrt(2 * df))
        return statistics


def diagnose(
    data: pd.DataFrame,
    peers: st.Peers,
    spec: Specification,
    placebos: int,
    rng: np.random.Generator,
) -> pd.DataFrame:
    """Compute both statistics on the data, and on placebo samples that have no spillover.

    A placebo keeps the null model's fit, and flips the signs of its residuals by playing group.
    """
    rows = estimation_rows(data, spec)
    positions = data.index.get_indexer(rows.index)
    variant = UnweightedMoments(rows, spec)
    printed_formula = st.prepare(peers=peers, **arguments_of(data, spec, "paper", seed=0))

    def both_statistics(outcome: Floats) -> list[float | None]:
        whole_column = data[spec.outcome].to_numpy(dtype=float, copy=True)
        whole_column[positions] = outcome
        channels = printed_formula.test({spec.outcome: whole_column}).channels
        as_printed = [channels[channel].statistic for channel in CHANNELS]
        return [*as_printed, *variant.statistics(outcome, peers.apply(whole_column)[positions])]

    observed = rows[spec.outcome].to_numpy()
    residuals = variant.residuals(observed)
    on_placebos = []
    for _ in range(placebos):
        signs = variant.clusters @ rng.choice([-1, 1], variant.clusters.shape[1])
        on_placebos.append(both_statistics(observed + (signs - 1) * residuals))

    on_data = np.array(both_statistics(observed), dtype=float)
    critical = special.ndtri(1 - LEVEL)
    columns = {
        "spec": spec.spec,
        "computation": np.repeat(["printed formula", "unweighted moments"], len(CHANNELS)),
        "channel": CHANNELS * 2,
        "statistic": on_data,
        "reject": on_data > critical,
        "placebo_rejection_rate": np.mean(np.array(on_placebos, dtype=float) > critical, axis=0),
        "placebos": placebos,
    }
    return pd.DataFrame(columns)


def write_diagnosis(settings: Settings, placebos: int, folder: Path, output: Path) -> None:
    study, stored, kind = open_study("golf", settings, folder)
    matrices = WrittenMatrices(folder)
    tables = []
    for spec in study.specifications:
        rng = stream(settings["seed"], "placebo", spec.spec)
        data, peers = matrices.for_specification(spec.data_from(stored), spec)
        tables.append(diagnose(data, peers, spec, placebos, rng))
    write_results(pd.concat(tables), kind, output)
