"""The original studies' regressions. Statsmodels fits them, with fixed effects absorbed."""

from pathlib import Path

import numpy as np
import pandas as pd
from statsmodels.regression.linear_model import WLS

import spilltest as st
from workflow.files import write_results
from workflow.runner.clustering import group_numbers, small_sample_factor, two_sided_pvalue
from workflow.runner.samples import account_for_rows, estimation_rows
from workflow.runner.study_data import open_study
from workflow.study import Settings, Specification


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


def write_regressions(name: str, settings: Settings, folder: Path) -> None:
    study, stored, kind = open_study(name, settings, folder)
    estimates = []
    samples = []
    for spec in study.specifications:
        data = spec.data_from(stored)
        estimates.append(regress(data, spec, study.normal_pvalues))
        samples.append(account_for_rows(data, spec, study))
    write_results(pd.concat(estimates), kind, folder / "regressions.csv")
    write_results(pd.concat(samples), kind, folder / "samples.csv")
