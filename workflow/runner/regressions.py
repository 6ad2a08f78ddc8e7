"""The original studies' regressions. Statsmodels fits them, with fixed effects absorbed."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import special
from statsmodels.regression.linear_model import WLS

import spilltest as st
from workflow.files import write_results
from workflow.provenance import kind_of_data
from workflow.runner.reading import open_study
from workflow.study import Settings, Specification


def group_numbers(rows: pd.DataFrame, columns: Sequence[str]) -> NDArray[np.int64]:
    """Number the combinations of these columns from 0."""
    return rows.groupby(list(columns)).ngroup().to_numpy()


def estimation_rows(data: pd.DataFrame, spec: Specification) -> pd.DataFrame:
    """Return the complete rows of the sample, with the columns that the regression uses."""
    used = [spec.outcome, *spec.peer_terms, *spec.controls]
    for fixed_effects in spec.effects:
        used += fixed_effects.split("^")
    used += spec.cluster
    if spec.weights:
        used.append(spec.weights)

    rows = data.query(spec.sample) if spec.sample else data
    rows = rows[list(dict.fromkeys(used))].dropna()
    return rows[rows[spec.weights] != 0] if spec.weights else rows


def small_sample_factor(n: int, clusters: int, parameters: int) -> float:
    """Return the factor by which Stata multiplies a clustered variance."""
    return clusters / (clusters - 1) * (n - 1) / (n - parameters)


def two_sided_pvalue(
    t_statistic: ArrayLike, clusters: ArrayLike, is_normal: bool
) -> NDArray[np.float64]:
    lower_tail = -np.abs(np.asarray(t_statistic))
    if is_normal:
        return 2 * special.ndtr(lower_tail)
    return 2 * special.stdtr(np.asarray(clusters) - 1, lower_tail)


def regress(data: pd.DataFrame, spec: Specification, normal_pvalues: bool) -> pd.DataFrame:
    rows = estimation_rows(data, spec)
    # The peer terms come last, so that one which the controls explain is the one found collinear.
    terms = [*spec.controls, *spec.peer_terms]
    absorbed = st.absorb(rows, [*terms, spec.outcome], spec.effects, weights=spec.weights)
    for name in (*spec.peer_terms, spec.outcome):
        if name in absorbed.collinear:
            raise st.DataError(f"In {spec.name} nothing of {name!r} is left after the other terms.")
    terms = [term for term in terms if term not in absorbed.collinear]

    clusters = group_numbers(rows, spec.cluster)
    cluster_count = int(clusters.max()) + 1
    weights = rows[spec.weights] if spec.weights else 1.0
    model = WLS(absorbed.data[spec.outcome], absorbed.data[terms], weights=weights)
    # Statsmodels does not know how many fixed effects were absorbed, so we apply the correction.
    fit = model.fit(cov_type="cluster", cov_kwds={"groups": clusters, "use_correction": False})
    factor = small_sample_factor(len(rows), cluster_count, absorbed.rank + len(terms))
    standard_errors = fit.bse * np.sqrt(factor)

    columns = {
        "panel": spec.panel,
        "spec": spec.spec,
        "term": terms,
        "coef": fit.params,
        "se": standard_errors,
        "pvalue": two_sided_pvalue(fit.params / standard_errors, cluster_count, normal_pvalues),
        "n": len(rows),
        "clusters": cluster_count,
    }
    return pd.DataFrame(columns)


def write_regressions(name: str, settings: Settings, path: Path, output: Path) -> None:
    study, data = open_study(name, settings, path)
    tables = [
        regress(spec.table(data), spec, study.normal_pvalues) for spec in study.specifications
    ]
    write_results(pd.concat(tables), kind_of_data(path), output)
