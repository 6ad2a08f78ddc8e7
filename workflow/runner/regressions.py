"""The original regressions: effects absorbed first, then statsmodels."""

from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import special
from statsmodels.regression.linear_model import WLS

import spilltest as st
from workflow.files import write_csv
from workflow.provenance import kind_of_data
from workflow.runner.reading import open_study
from workflow.study import Settings, Specification


def estimation_rows(data: pd.DataFrame, spec: Specification) -> pd.DataFrame:
    """The sample's complete rows, with the columns that the regression uses."""
    factors = [name for effect in spec.effects for name in effect.split("^")]
    used = [
        spec.outcome,
        *spec.peer_terms,
        *spec.controls,
        *factors,
        *spec.cluster,
        *filter(None, [spec.weights]),
    ]
    rows = (data.query(spec.sample) if spec.sample else data)[list(dict.fromkeys(used))].dropna()
    return rows[rows[spec.weights] != 0] if spec.weights else rows


def two_sided_pvalue(
    statistic: ArrayLike, clusters: ArrayLike, normal: bool
) -> NDArray[np.float64]:
    below = -np.abs(np.asarray(statistic))
    return 2 * (special.ndtr(below) if normal else special.stdtr(np.asarray(clusters) - 1, below))


def regress(data: pd.DataFrame, spec: Specification, normal_pvalues: bool) -> pd.DataFrame:
    rows = estimation_rows(data, spec)
    # The peer terms come last, so that one which the controls explain is the one found collinear.
    terms = [*spec.controls, *spec.peer_terms]
    absorbed = st.absorb(rows, [*terms, spec.outcome], spec.effects, weights=spec.weights)
    if lost := [name for name in (*spec.peer_terms, spec.outcome) if name in absorbed.collinear]:
        raise st.DataError(f"In {spec.name} nothing of {lost[0]!r} is left after the other terms.")
    terms = [term for term in terms if term not in absorbed.collinear]
    clusters = rows.groupby(list(spec.cluster)).ngroup().to_numpy()
    model = WLS(
        absorbed.data[spec.outcome],
        absorbed.data[terms],
        weights=rows[spec.weights] if spec.weights else 1.0,
    )
    fit = model.fit(cov_type="cluster", cov_kwds={"groups": clusters, "use_correction": False})

    # Stata's factor. Statsmodels cannot apply it, not knowing how many effects were absorbed.
    n, g, k = len(rows), clusters.max() + 1, absorbed.rank + len(terms)
    se = fit.bse * np.sqrt(g / (g - 1) * (n - 1) / (n - k))
    estimates = {
        "term": terms,
        "coef": fit.params,
        "se": se,
        "pvalue": two_sided_pvalue(fit.params / se, g, normal_pvalues),
    }
    return pd.DataFrame(
        {"panel": spec.panel, "spec": spec.spec, **estimates, "n": n, "clusters": g}
    )


def write_regressions(name: str, settings: Settings, path: Path, output: Path) -> None:
    study, data = open_study(name, settings, path)
    table = pd.concat(
        regress(spec.table(data), spec, study.normal_pvalues) for spec in study.specifications
    )
    table.insert(0, "data", kind_of_data(path))
    write_csv(table, output)
