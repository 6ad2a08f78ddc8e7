"""The statistic of section 2 of the paper.

With U = [basis, X], instruments Z and null residuals e, the paper defines

    d = -(2/n) U'P_Z e,      H = (4/n) U'P_Z Σ P_Z U,      S = (n d'H⁻¹d - q) / √(2q),

where Σ has the block e_g e_g' for each cluster g. Let row g of the scores A be the sum over cluster
g of (P_Z U) * e. Then d = -(2/n) A'1 and H = (4/n) A'A, so that

    T = n d'H⁻¹d = 1'A (A'A)⁻¹ A'1.

This is the squared length of the projection of a column of G ones on A, and depends only on the
span of the columns. So a set of columns is given here as a rotation of all the stored columns, and
a root of the stored columns takes their place. `numerics.linalg` defines both terms.
"""

import math

import numpy as np

from spilltest.numerics.arrays import Floats
from spilltest.numerics.linalg import orthonormal_basis, orthonormal_rotation, root_by_chunks


def rotation_to_columns(root: Floats, positions: list[int]) -> Floats:
    """Return the (width, rank) rotation to an orthonormal basis of the columns at `positions`."""
    of_chosen = orthonormal_rotation(root[:, positions])
    rotation = np.zeros((root.shape[1], of_chosen.shape[1]))
    rotation[positions] = of_chosen
    return rotation


def rotation_to_projection(root: Floats, u: list[int], z: list[int]) -> Floats:
    """Return the rotation to an orthonormal basis of P_Z U, given the positions of U and Z.

    Redundant instruments drop out, and so do the parts of U that Z does not identify.
    """
    to_instruments = rotation_to_columns(root, z)
    u_in_instruments = (root @ to_instruments).T @ root[:, u]
    return to_instruments @ orthonormal_basis(u_in_instruments)


class Scores:
    """The scores A of all the stored columns, factorized once together with the column of ones.

    Attributes:
        by_cluster: (clusters, width), the matrix A.
    """

    def __init__(self, by_cluster: Floats) -> None:
        self.by_cluster = by_cluster
        clusters, width = by_cluster.shape
        ones = np.ones((clusters, 1))

        def with_ones(rows: slice) -> Floats:
            return np.hstack([by_cluster[rows], ones[rows]])

        root = root_by_chunks(with_ones, clusters, width + 1)
        self._root = root[:, :-1]
        self._ones = root[:, -1]

    def orthonormalizing(self, rotation: Floats) -> Floats:
        """Return a rotation with the same span, under which the columns of A are orthonormal."""
        return rotation @ orthonormal_rotation(self._root @ rotation)

    def quadratic(self, rotation: Floats) -> float:
        """Return T = 1'A (A'A)⁻¹ A'1 for the columns A @ rotation."""
        projection = orthonormal_basis(self._root @ rotation).T @ self._ones
        return float(np.sum(projection**2))


def standardized(quadratic: float, df: int) -> float:
    """Return S, with the rank df in place of the nominal q."""
    return (quadratic - df) / math.sqrt(2 * df)


def reason_if_saturated(columns: int, clusters: int) -> str | None:
    """Once A has G independent columns the ones lie in their span, and T = G for any data."""
    if columns < clusters:
        return None
    return (
        f"{columns:,} moment columns but only {clusters:,} clusters, "
        f"so T = {clusters:,} whatever the data"
    )
