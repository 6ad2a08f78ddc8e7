import numpy as np
import pytest

from spilltest.numerics import linalg, sizes


def test_blockwise_factorisation_resolves_singular_values_around_the_tolerance(monkeypatch):
    rng = np.random.default_rng(0)
    singular = np.array([1, 0.3, 1e-4, 6e-9, 3e-10, 3e-11])
    matrix = (
        np.linalg.qr(rng.normal(size=(9000, 6)))[0]
        * singular
        @ np.linalg.qr(rng.normal(size=(6, 6)))[0]
    )
    monkeypatch.setattr(sizes, "MOST_WORK_FOR_QR", 0)
    monkeypatch.setattr(sizes, "ROW_CHUNK_NUMBERS", 1)
    root = linalg.root_by_chunks(matrix.__getitem__, *matrix.shape)
    assert np.linalg.svd(root, compute_uv=False) == pytest.approx(singular, rel=1e-3, abs=0)
