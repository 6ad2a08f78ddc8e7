"""One cell of Table A1: how often the printed cy test rejects a true null."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

import spilltest as st
from workflow.files import write_csv
from workflow.seeds import stream
from workflow.simulations.designs import weight_matrix
from workflow.study import LEVEL, Settings

T_DEGREES_OF_FREEDOM = 10


def contiguous_clusters(n: int, units_per_cluster: int | str) -> NDArray[np.int64]:
    """Form G - 1 clusters of n // G consecutive units, and a last one with the rest."""
    count = math.isqrt(n) if units_per_cluster == "sqrt" else n // int(units_per_cluster)
    return np.minimum(np.arange(n) // (n // count), count - 1)


def error_factor(clusters: NDArray[np.int64]) -> sparse.csr_array:
    """Return the L for which LL' has variances of 1, and covariances of 1/2 within a cluster."""
    factors = [np.linalg.cholesky((np.eye(size) + 1) / 2) for size in np.bincount(clusters)]
    return sparse.csr_array(sparse.block_diag(factors))


def shocks(errors: str, n: int, rng: np.random.Generator) -> NDArray[np.float64]:
    """Draw independent shocks with a variance of 1."""
    if errors == "normal":
        return rng.standard_normal(n)
    return rng.standard_t(T_DEGREES_OF_FREEDOM, n) * (1 - 2 / T_DEGREES_OF_FREEDOM) ** 0.5


def simulate(errors: str, nominal_n: int, design: str, settings: Settings) -> dict[str, object]:
    """Draw W once for the cell, and the regressors and errors anew in each replication."""
    rng = stream(settings["seed"], "size", errors, nominal_n, design)
    matrix = weight_matrix(design, nominal_n, rng)
    n = len(matrix)
    clusters = contiguous_clusters(n, settings["units_per_cluster"])
    factor = error_factor(clusters)
    degree = st.degree_rule("cy", n, attributes=1)

    table = pd.DataFrame({"y": 0.0, "x1": 0.0, "x2": 0.0, "block": clusters})
    prepared = st.prepare(
        "y ~ x1 + x2",
        table,
        st.Peers.from_matrix(table, matrix, aggregate="sum"),
        attributes="x1",
        cluster="block",
        method="paper",
        channels="cy",
        degree=degree,
    )
    pvalues = []
    for _ in range(settings["replications"]):
        x1 = rng.uniform(-2, 2, n)
        x2 = rng.uniform(-2.5, 2.5, n)
        y = 0.5 - 2 * x1 + x2 + factor @ shocks(errors, n, rng)
        channel = prepared.test({"y": y, "x1": x1, "x2": x2}).channels["cy"]
        if channel.reason:
            raise st.DataError(f"The {design} design at n = {n} has no verdict: {channel.reason}.")
        pvalues.append((channel.pvalue_chi2, channel.pvalue))

    size_chi2, size_normal = np.mean(np.array(pvalues) <= LEVEL, axis=0)
    return {
        "errors": errors,
        "n": n,
        "degree": degree,
        "design": design,
        "size_chi2": size_chi2,
        "size_normal": size_normal,
        "replications": len(pvalues),
    }


def write_cells(errors: str, design: str, settings: Settings, folder: Path, *sizes: int) -> None:
    """Simulate all the sample sizes in one job, which then has to import the libraries once."""
    for n in sizes:
        cell = simulate(errors, n, design, settings)
        write_csv(pd.DataFrame([cell]), folder / f"{errors}_{n}_{design}.csv")
