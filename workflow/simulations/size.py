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

T_DEGREES = 10


def contiguous_clusters(n: int, units_per_cluster: int | str) -> NDArray[np.int64]:
    """G - 1 blocks of n // G units, and a last one with the rest."""
    count = math.isqrt(n) if units_per_cluster == "sqrt" else n // int(units_per_cluster)
    return np.minimum(np.arange(n) // (n // count), count - 1)


def error_factor(clusters: NDArray[np.int64]) -> sparse.csr_array:
    """L, for which LL' has variances of 1 and covariances of 1/2 within a cluster."""
    return sparse.csr_array(
        sparse.block_diag([np.linalg.cholesky((np.eye(m) + 1) / 2) for m in np.bincount(clusters)])
    )


def shocks(errors: str, n: int, rng: np.random.Generator) -> NDArray[np.float64]:
    return (
        rng.standard_normal(n)
        if errors == "normal"
        else rng.standard_t(T_DEGREES, n) * (1 - 2 / T_DEGREES) ** 0.5
    )


def simulate(errors: str, nominal_n: int, design: str, settings: Settings) -> dict[str, object]:
    """W is drawn once for the cell; the regressors and errors anew in each replication."""
    rng = stream(settings["seed"], "size", errors, nominal_n, design)
    matrix = weight_matrix(design, nominal_n, rng)
    n = len(matrix)
    clusters = contiguous_clusters(n, settings["units_per_cluster"])
    factor, degree = error_factor(clusters), st.degree_rule("cy", n, attributes=1)
    table = pd.DataFrame({"y": 0.0, "x1": 0.0, "x2": 0.0, "block": clusters})
    peers = st.Peers.from_matrix(table, matrix, aggregate="sum")
    options = {
        "attributes": "x1",
        "cluster": "block",
        "method": "paper",
        "channels": "cy",
        "degree": degree,
    }
    prepared, pvalues = st.prepare("y ~ x1 + x2", table, peers, **options), []
    for _ in range(settings["replications"]):
        x1, x2 = rng.uniform(-2, 2, n), rng.uniform(-2.5, 2.5, n)
        y = 0.5 - 2 * x1 + x2 + factor @ shocks(errors, n, rng)
        channel = prepared.test({"y": y, "x1": x1, "x2": x2}).channels["cy"]
        if channel.reason:
            raise st.DataError(f"The {design} design at n = {n} has no verdict: {channel.reason}.")
        pvalues.append((channel.pvalue_chi2, channel.pvalue))
    size_chi2, size_normal = np.mean(np.array(pvalues) <= LEVEL, axis=0)
    sizes = {"size_chi2": size_chi2, "size_normal": size_normal, "replications": len(pvalues)}
    return {"errors": errors, "n": n, "degree": degree, "design": design, **sizes}


def write_cells(errors: str, design: str, settings: Settings, folder: Path, *sizes: int) -> None:
    """All the sizes in one job, which then pays for its imports once."""
    for n in sizes:
        write_csv(
            pd.DataFrame([simulate(errors, n, design, settings)]),
            folder / f"{errors}_{n}_{design}.csv",
        )
