"""Small synthetic tables, and shorthands that many tests use."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import spilltest as st

ROOT = Path(__file__).parent.parent


def make_table(seed=0, groups=60, size=3):
    rng = np.random.default_rng(seed)
    n = groups * size
    group = np.arange(n) // size
    x, z, cost, tax = rng.standard_normal((4, n))
    error = rng.standard_normal(n) + 0.5 * rng.standard_normal(groups)[group]
    price = cost + tax + 0.5 * error + rng.standard_normal(n)
    columns = {
        "id": np.arange(n) + 1,
        "group": group,
        "x": x,
        "z": z,
        "cost": cost,
        "tax": tax,
        "price": price,
    }
    return pd.DataFrame(columns).assign(
        y=x - z + error,
        w=rng.uniform(0.3, 3, n),
        site=rng.integers(6, size=n),
        year=rng.integers(4, size=n),
        east=rng.random(n),
        north=rng.random(n),
    )


def links_within_groups(table):
    pairs = table.merge(table, on="group").query("id_x != id_y")
    return pd.DataFrame({"source": pairs["id_x"], "target": pairs["id_y"]}).reset_index(drop=True)


def run(table, formula="y ~ x + z", peers=None, **options):
    peers = peers or st.Peers.from_groups(table, "group")
    return st.s_test(formula, table, peers, **{"attributes": ["x"], "draws": 199} | options)


def figures(result):
    return (
        result.to_frame()[["degree", "df", "quadratic", "pvalue", "linear_pvalue"]]
        .astype(float)
        .to_numpy()
    )


def assert_same(first, second, rel=1e-7):
    assert first.reject is not None
    assert (first.n, first.clusters, first.reject) == (second.n, second.clusters, second.reject)
    assert figures(second) == pytest.approx(figures(first), rel=rel, nan_ok=True)


def dense_weights(peers):
    return np.column_stack([peers.apply(unit) for unit in np.eye(peers.units)])


def notes(result):
    return " ".join(result.notes)


def compile_latex(body, folder):
    if (
        not shutil.which("pdflatex")
        or subprocess.run(["kpsewhich", "booktabs.sty"], capture_output=True).returncode
    ):
        pytest.skip("needs pdflatex, with booktabs")
    (folder / "page.tex").write_text(
        rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{body}\end{{document}}"
    )
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "page.tex"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout
