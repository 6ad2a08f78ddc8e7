"""The five designs of W, each with a zero diagonal and scaled by its spectral norm."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import special

Matrix = NDArray[np.float64]


def lattice_shape(n: int) -> tuple[int, int]:
    """Return the paper's (m1, m2): 10 × 10, 14 × 15, 20 × 20, 26 × 27 or 31 × 32."""
    return math.isqrt(n), math.ceil(math.sqrt(n))


def _exponential(n: int, rng: np.random.Generator) -> Matrix:
    places = rng.uniform(0, n, n)
    distances = np.abs(places[:, None] - places)
    return np.exp(-distances) * (distances < math.log(n))


def _cutoff(n: int, rng: np.random.Generator) -> Matrix:
    weights = special.ndtr(-rng.uniform(-3, 3, (n, n)))
    is_linked = rng.random((n, n)) < n ** (-2 / 3)
    return weights * is_linked


def _circulant(n: int, rng: np.random.Generator) -> Matrix:
    return (np.roll(np.eye(n), 1, axis=1) + np.roll(np.eye(n), -1, axis=1)) / 2


def _random(n: int, rng: np.random.Generator) -> Matrix:
    rows, columns = np.triu_indices(n, 1)
    linked = rng.choice(len(rows), math.floor(2 * n**1.2) // 2, replace=False)
    upper = np.zeros((n, n))
    upper[rows[linked], columns[linked]] = 1
    return upper + upper.T


def _lattice(n: int, rng: np.random.Generator) -> Matrix:
    """Follow the printed formula, which gives m1 separate chains of m2 units."""
    chains, length = lattice_shape(n)
    return np.kron(np.eye(chains), np.eye(length, k=1) + np.eye(length, k=-1)).astype(np.float64)


DESIGNS = {
    "expo": _exponential,
    "cutoff": _cutoff,
    "circ": _circulant,
    "rand": _random,
    "latt": _lattice,
}


def weight_matrix(design: str, n: int, rng: np.random.Generator) -> Matrix:
    matrix = DESIGNS[design](n, rng)
    np.fill_diagonal(matrix, 0)
    spectral_norm = math.sqrt(np.linalg.eigvalsh(matrix.T @ matrix)[-1])  # An SVD is slower.
    return matrix / spectral_norm
