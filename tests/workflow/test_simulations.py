import numpy as np
import pandas as pd
import pytest

from tests.support import ROOT
from workflow.files import read_texts
from workflow.simulations.designs import DESIGNS, weight_matrix
from workflow.simulations.size import contiguous_clusters, error_factor, shocks, simulate

SIZES = ROOT / "paper/expected/simulations/size.csv"


@pytest.mark.parametrize("design", DESIGNS)
def test_w_has_a_zero_diagonal_and_a_spectral_norm_of_one(design):
    matrix = weight_matrix(design, 200, np.random.default_rng(0))
    assert not matrix.diagonal().any()
    assert np.linalg.svd(matrix, compute_uv=False)[0] == pytest.approx(1)
    assert np.array_equal(matrix, matrix.T) == (design != "cutoff")


def test_links_follow_the_printed_formulas():
    rng = np.random.default_rng(0)
    assert [len(weight_matrix("latt", n, rng)) for n in (100, 200, 400, 700, 1000)] == [
        100,
        210,
        400,
        702,
        992,
    ]
    links = {
        design: np.count_nonzero(weight_matrix(design, 100, rng))
        for design in ("latt", "circ", "rand")
    }
    assert links == {"latt": 180, "circ": 200, "rand": 502}


def test_errors_have_the_printed_covariance():
    clusters = contiguous_clusters(10, 3)
    assert clusters.tolist() == [0, 0, 0, 1, 1, 1, 2, 2, 2, 2]
    factor = error_factor(clusters).toarray()
    assert factor @ factor.T == pytest.approx((np.eye(10) + (clusters[:, None] == clusters)) / 2)
    assert shocks("t10", 10**6, np.random.default_rng(0)).var() == pytest.approx(1, abs=0.01)


def test_a_cell_equals_the_expected_one():
    found = simulate("t10", 100, "circ", {"seed": 0, "replications": 1000, "units_per_cluster": 4})
    assert pd.read_csv(SIZES).query("errors == 't10' and n == 100 and design == 'circ'").to_dict(
        "records"
    ) == [found]


def test_the_expected_sizes_lie_near_the_printed_ones():
    ours = pd.read_csv(SIZES).query("errors == 'normal'")["size_chi2"].to_numpy().reshape(5, 5)
    printed = (
        read_texts(ROOT / "paper/published/tableA1.csv")
        .query("panel == 'normal'")
        .filter(like="chi2")
    )
    assert np.abs(ours - printed.to_numpy(float)).mean() <= 0.018
