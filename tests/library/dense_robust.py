"""The robust method written out with n × n matrices and truncated powers.

Nothing here imports spilltest.
"""

from itertools import product

import numpy as np
import pandas as pd
from scipy.linalg import orth

from tests.library.dense import projection


def spline(values, m):
    missing, distinct = np.isnan(values), np.unique(values[~np.isnan(values)].round(10))
    scaled = (values - np.nanmean(values)) / (np.nanstd(values) or 1)
    if len(distinct) <= m + 1:
        columns = [values.round(10) == value for value in distinct]
    else:
        knots = np.nanquantile(scaled, np.arange(1, m - 2) / (m - 2)) if m > 3 else []
        columns = [scaled**power for power in range(1, min(m, 3) + 1)]
        columns += [np.maximum(scaled - knot, 0) ** 3 for knot in knots]
    return np.column_stack([np.nan_to_num(np.column_stack(columns).astype(float)), missing])


class Robust:
    def __init__(self, dense, table, matrices, guards=True, second=None):
        self.dense, sample = dense, table[dense.rows]
        self.exposures = {
            "c": [exposure["x"] for exposure in dense.exposures],
            "y": [
                dense.beta[0] * exposure["x"] + dense.beta[1] * exposure["z"]
                for exposure in dense.exposures
            ],
        }
        m, added = int(np.clip(round(len(sample) ** 0.25), 3, 12)), np.zeros((len(sample), 0))
        if guards:
            own, columns = sample[["x", "z"]].to_numpy(), [spline(sample["x"].to_numpy(), m)]
            for exposure in (*self.exposures["c"], *self.exposures["y"]):
                regressors = dense.transform @ np.column_stack([own, np.ones(len(own))])
                slopes = np.linalg.lstsq(regressors, dense.basis(exposure, 1), rcond=1e-10)[0][
                    :2, 0
                ]
                columns += [spline(own @ slopes, m), np.isnan(exposure[dense.rows])[:, None]]
            size = max(1, min(m, dense.members.shape[1] // 10))
            added = np.hstack(
                [*columns, *(spline(w.sum(axis=1)[dense.rows], size) for w in matrices)]
            )
        self.x = np.hstack([dense.x, dense.transform @ added])
        fitted = projection(np.hstack([dense.z, dense.transform @ added])) @ self.x
        self.maker = dense.within - self.x @ np.linalg.pinv(fitted, rcond=1e-11)
        self.residuals = self.maker @ dense.residuals
        self.others = []
        if second:
            both = (
                sample[second].astype(str)
                + "/"
                + pd.Series(dense.members.argmax(axis=1), sample.index).astype(str)
            )
            self.others = [
                pd.get_dummies(codes).to_numpy(float) for codes in (sample[second], both)
            ]

    def quadratic(self, channel, degree, patterns=None):
        """T for the observed sample, then for any other sign patterns."""
        members, total = self.dense.members, 0
        signs = np.ones((members.shape[1], 1)) if patterns is None else patterns
        residuals = self.maker @ (members @ signs * self.residuals[:, None])
        for exposure in (exposure for part in channel for exposure in self.exposures[part]):
            basis = orth(self.maker.T @ self.dense.basis(exposure, degree))
            a = np.einsum("ig,ib,ij->bgj", members, residuals, basis, optimize=True)
            variance = (a**2).sum(axis=(1, 2))
            if self.others:
                second, both = (
                    np.sum((other.T @ (basis * self.residuals[:, None])) ** 2)
                    for other in self.others
                )
                variance[0] = max(variance[0], second, variance[0] + second - both)
            total += (a.sum(axis=1) ** 2).sum(axis=1) / (variance / basis.shape[1])
        return total

    def in_every_draw(self, channel, degree):
        patterns = np.array(
            [(1, *signs) for signs in product([1, -1], repeat=self.dense.members.shape[1] - 1)]
        )
        return self.quadratic(channel, degree, patterns.T)


def joint_pvalue(rungs):
    """From each rung's T in every draw."""
    smallest = np.min([(rung >= rung[:, None] - 1e-9).mean(axis=1) for rung in rungs], axis=0)
    largest = np.max([(rung - rung.mean()) / rung.std() for rung in rungs], axis=0)
    return np.mean(
        (smallest < smallest[0]) | ((smallest == smallest[0]) & (largest >= largest[0] - 1e-9))
    )
