"""The statistic of section 2.

With U = [basis, X], instruments Z and null residuals ε̂, the paper defines

    d̂ = −(2/n) U′P_Z ε̂        Ĥ = (4/n) U′P_Z Σ̂ P_Z U        S = (n d̂′Ĥ⁻¹d̂ − q) / √(2q)

where Σ̂ has the block ε̂_g ε̂_g′ for each cluster g. Let row g of A be the sum over cluster g of
(P_Z U) × ε̂. Then d̂ = −(2/n) A′1 and Ĥ = (4/n) A′A, so that

    T = n d̂′Ĥ⁻¹d̂ = 1′A (A′A)⁻¹ A′1,

the squared length of the projection of a column of G ones on A. It depends on the columns' span alone.
So a set of columns is given here as *directions*: the combinations of all the stored columns that make an
orthonormal basis of it. `root` stands in for the stored columns, whose lengths and angles it shares.
"""

import math

import numpy as np

from spilltest.numerics.arrays import Floats
from spilltest.numerics.linalg import orthonormal_basis, orthonormal_rotation, root_by_chunks


def directions_of(root: Floats, positions: list[int]) -> Floats:
    """The span of some columns. The number of directions is its rank."""
    chosen = orthonormal_rotation(root[:, positions])
    directions = np.zeros((root.shape[1], chosen.shape[1]))
    directions[positions] = chosen
    return directions


def directions_of_projection(root: Floats, u: list[int], z: list[int]) -> Floats:
    """The span of P_Z U. Redundant instruments, and parts of U that Z does not identify, drop out."""
    instruments = directions_of(root, z)
    return instruments @ orthonormal_basis((root @ instruments).T @ root[:, u])


class Scores:
    """The matrix A for all the stored columns, factorised once beside the column of ones."""

    def __init__(self, cluster_sums: Floats) -> None:
        self.cluster_sums = cluster_sums
        clusters, width = cluster_sums.shape
        ones = np.ones((clusters, 1))
        root = root_by_chunks(
            lambda piece: np.hstack([cluster_sums[piece], ones[piece]]), clusters, width + 1
        )
        self._a, self._ones = root[:, :-1], root[:, -1]

    def whitened(self, directions: Floats) -> Floats:
        """Directions of the same span along which A is orthonormal."""
        return directions @ orthonormal_rotation(self._a @ directions)

    def quadratic(self, directions: Floats) -> float:
        """T = 1′A (A′A)⁻¹ A′1."""
        return float(np.sum((orthonormal_basis(self._a @ directions).T @ self._ones) ** 2))


def standardised(quadratic: float, df: int) -> float:
    """S, with the rank in place of q."""
    return (quadratic - df) / math.sqrt(2 * df)


def reason_if_saturated(columns: int, clusters: int) -> str | None:
    """Once A has G independent columns the ones lie in their span, and T = G for any data."""
    if columns < clusters:
        return None
    return f"{columns:,} moment columns but only {clusters:,} clusters, so T = {clusters:,} whatever the data"
