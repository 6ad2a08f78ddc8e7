"""Both methods written out with n × n matrices, dummies, Hermite polynomials and inverses.

Nothing here imports spilltest.
"""

from itertools import product

import numpy as np
import pandas as pd
from numpy.polynomial.hermite_e import hermevander


def projection(columns):
    return columns @ np.linalg.pinv(columns, rcond=1e-11)


def group_matrix(groups):
    groups = np.asarray(groups, dtype=float)
    return (groups[:, None] == groups) * (1 - np.eye(len(groups)))


def peer_mean(matrix, values):
    seen = ~np.isnan(values)
    with np.errstate(invalid="ignore"):
        return matrix[:, seen] @ values[seen] / matrix[:, seen].sum(axis=1)


class Dense:
    """y on x and z, and perhaps on price, instrumented by cost and tax. The attribute is x."""

    def __init__(
        self,
        table,
        matrices,
        rows,
        cluster,
        effects=(),
        weights=None,
        isolates="keep",
        endogenous=False,
    ):
        self.isolates, self.rows, sample = isolates, rows, table[rows]
        self.exposures = [
            {name: peer_mean(w, table[name].to_numpy()) for name in "xzy"} for w in matrices
        ]
        root = np.sqrt(sample[weights].to_numpy()) if weights else np.ones(len(sample))
        self.within = np.eye(len(sample))
        if effects:
            dummies = np.hstack([pd.get_dummies(sample[name]).to_numpy(float) for name in effects])
            self.within -= projection(root[:, None] * dummies)
        self.transform = self.within * root
        sample = sample.assign(one=1.0)
        exogenous = ["x", "z"] + ([] if effects else ["one"])
        self.x = self.transform @ sample[exogenous + ["price"] * endogenous].to_numpy()
        self.z = self.transform @ sample[exogenous + ["cost", "tax"] * endogenous].to_numpy()
        self.fitted = projection(self.z) @ self.x
        self.estimator = np.linalg.inv(self.fitted.T @ self.x) @ self.fitted.T
        y = self.transform @ sample["y"].to_numpy()
        self.beta = self.estimator @ y
        self.residuals = y - self.x @ self.beta
        self.members = pd.get_dummies(sample[cluster]).to_numpy(float)

    def basis(self, exposure, degree):
        values = exposure[self.rows]
        values = np.nan_to_num(values) if self.isolates == "zero" else values
        powers = hermevander((values - np.nanmean(values)) / np.nanstd(values), degree)[:, 1:]
        return self.transform @ np.nan_to_num(powers - np.nanmean(powers, axis=0))

    def paper(self, channel, degree):
        """n d'H⁻¹d, from section 2."""
        names = {"c": ("x", "x"), "y": ("y", "xz"), "cy": ("xy", "xz")}[channel]
        u, z = (
            [self.basis(exposure[name], degree) for exposure in self.exposures for name in side]
            for side in names
        )
        projected = projection(np.hstack([*z, self.z])) @ np.hstack([*u, self.x])
        n = len(projected)
        sigma = np.outer(self.residuals, self.residuals) * (self.members @ self.members.T)
        gradient, variance = (
            -2 / n * projected.T @ self.residuals,
            4 / n * projected.T @ sigma @ projected,
        )
        return n * gradient @ np.linalg.solve(variance, gradient)

    def columns(self, channel, degree, networks=None):
        bases = []
        for exposure in (
            self.exposures if networks is None else [self.exposures[place] for place in networks]
        ):
            index = self.beta[0] * exposure["x"] + self.beta[1] * exposure["z"]
            bases += [
                self.basis({"c": exposure["x"], "y": index}[part], degree) for part in channel
            ]
        b = np.hstack(bases)
        return b - self.fitted @ np.linalg.inv(self.x.T @ self.fitted) @ self.x.T @ b

    def calibrated(self, columns, residuals=None):
        a = self.members.T @ (
            columns * (self.residuals if residuals is None else residuals)[:, None]
        )
        return a.sum(axis=0) @ np.linalg.solve(a.T @ a, a.sum(axis=0))

    def pvalues_in_every_draw(self, columns, refit=True):
        """Over all sign patterns; the first is the observed sample."""
        quadratics = []
        for signs in product([1, -1], repeat=self.members.shape[1] - 1):
            flipped = self.members @ (1, *signs) * self.residuals
            refitted = self.within @ flipped - self.x @ (self.estimator @ flipped)
            quadratics.append(self.calibrated(columns, refitted if refit else flipped))
        quadratics = np.array(quadratics)
        return (quadratics >= quadratics[:, None] - 1e-9).mean(axis=1)


def joint_pvalue(observed, against=None):
    return np.mean(np.min(against or observed, axis=0) <= min(value[0] for value in observed))


def effective_df(model, term, clusters):
    """Carter, Schnepel and Steigerwald's number of clusters, less 1, from a statsmodels model."""
    influence = np.linalg.pinv(model.wexog)[model.exog_names.index(term)]
    shares = np.bincount(np.unique(clusters, return_inverse=True)[1], influence**2)
    return shares.sum() ** 2 / (shares @ shares) - 1
