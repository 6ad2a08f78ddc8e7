"""How often the intervals of `impacts` and `multiplier`, and the bound, hold the truth."""

import warnings

import numpy as np
import pandas as pd

import spilltest as st
from validation.design import (
    SPILLOVER,
    Call,
    Design,
)
from validation.designs.feedback import RHO, STRENGTHS
from validation.measures.rows import Row, covers, means_of
from workflow.seeds import stream
from workflow.study import LEVEL, Settings

# The share of each end of an exposure's distribution that the size of a spillover leaves out.
TAIL = 0.025


def _counted(sample: Call) -> pd.DataFrame:
    data = sample.data.assign(weight=sample.data.get(sample.options.get("weights"), 1.0))
    return data[data["is_counted"]] if "is_counted" in data else data


def _mean_effect(rows: pd.DataFrame) -> float:
    return float(np.average(rows["effect"], weights=rows["weight"])) if len(rows) else np.nan


def true_means(sample: Call) -> dict[str, float]:
    """Average the true effects over the rows of this very sample."""
    data = _counted(sample)
    is_treated, is_exposed = data["treated"] == 1, data["exposure"] > 0
    of_exposed, of_unexposed = (
        _mean_effect(data[is_treated & one]) for one in (is_exposed, ~is_exposed)
    )
    return {
        "spillover": _mean_effect(data[~is_treated & is_exposed]),
        "total": _mean_effect(data[is_treated]),
        "overall": _mean_effect(data),
        "spillover_on_treated": of_exposed - of_unexposed,
    }


def _share_covered(pairs: list[tuple[st.Estimate, float]]) -> float:
    return float(pd.Series([covers(found, truth) for found, truth in pairs], dtype=float).mean())


def _cells_covered(found: st.Impacts, data: pd.DataFrame) -> float:
    """With several networks the column "exposure" is not what the cells are made of."""
    pairs = []
    for cell in () if found.rings else found.cells:
        is_within = data["exposure"].between(cell.lowest * (1 - 1e-5), cell.highest * (1 + 1e-5))
        pairs.append(
            (cell.effect, _mean_effect(data[is_within & (data["treated"] == cell.treated)]))
        )
    return _share_covered(pairs)


def _events_covered(found: st.Impacts, data: pd.DataFrame, unit: str) -> dict[str, float]:
    def since(is_marked: pd.Series) -> pd.Series:
        return data["year"] - data["year"].where(is_marked).groupby(data[unit]).transform("min")

    of_treated = since(data["treated"] == 1)
    times = {True: of_treated, False: since(data["exposure"] > 0).where(of_treated.isna())}
    lags = [
        (one.effect, _mean_effect(data[times[one.treated].between(one.time, one.last_time)]))
        for one in found.events
        if one.time >= 0
    ]
    leads = [(one.effect, 0.0) for one in found.events if one.time < 0]
    pretrend = np.nan if found.pretrend_pvalue is None else found.pretrend_pvalue <= LEVEL
    return {"events": _share_covered(lags), "leads": _share_covered(leads), "pretrend": pretrend}


def _parts_covered(found: st.Impacts, sample: Call, design: Design) -> Row:
    data = _counted(sample)
    row = {"cells": _cells_covered(found, data)}
    row["direct_at"] = _share_covered([(one, sample.direct) for one in found.direct_at.values()])
    if found.equal_direct_pvalue is not None and not np.isnan(sample.direct):
        row["equal_direct"] = found.equal_direct_pvalue <= LEVEL
    return row | (_events_covered(found, data, design.details["unit"]) if design.details else {})


def coverage_of_impacts(name: str, design: Design, settings: Settings) -> Row:
    """The true bias is the mean error of the usual estimate over all the samples."""
    rng = stream(settings["seed"], "impacts", name)
    rows, biases, usual_errors = [], [], []
    for seed in range(settings["null_replications"]):
        sample = design.draw(rng)
        found, truths = sample.impacts(seed), true_means(sample)
        row = {mean: covers(getattr(found, mean), truth) for mean, truth in truths.items()}
        row["direct"] = covers(found.direct, sample.direct)
        row["ignoring"] = covers(found.ignoring, truths["total"])
        row["withheld"] = float(found.total.se is None)
        row["total_error"] = (found.total.estimate or np.nan) - truths["total"]
        row["total_square"] = row["total_error"] ** 2
        rows.append(row | _parts_covered(found, sample, design) | {"n": found.n})
        biases.append(found.bias)
        usual_errors.append((found.ignoring.estimate or np.nan) - truths["total"])
    true_bias = float(np.nanmean(usual_errors))
    shares = means_of(rows) | means_of({"bias": covers(bias, true_bias)} for bias in biases)
    shares["rmse"] = shares.pop("total_square") ** 0.5
    return shares


def _multiplier(call: Call, seed: int) -> tuple[st.Multiplier, bool]:
    """Return the result, and whether it casts doubt on its own estimate."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        found = st.multiplier(call.formula, call.data, call.peers, seed=seed, **call.options)
    return found, bool(caught) or any("towards zero" in note for note in found.notes)


def coverage_or_warning(name: str, design: Design, settings: Settings) -> Row:
    """Here an interval that is withheld, or is empty, counts as not covering."""
    rng, rows = stream(settings["seed"], "multiplier", name), []
    for seed in range(settings["null_replications"]):
        found, has_warned = _multiplier(design.draw(rng), seed)
        has_covered = covers(found.coefficient, design.details.get("rho", RHO)) == 1
        row = {"covers": has_covered, "warns": has_warned, "either": has_covered or has_warned}
        rows.append({**row, "estimate": found.coefficient.estimate})
    return means_of(rows) | {"estimate": pd.DataFrame(rows)["estimate"].median()}


def coverage_of_multiplier(name: str, design: Design, settings: Settings) -> Row:
    """The multiplier's interval is the coefficient's carried over, so the two cover together."""
    rng = stream(settings["seed"], "multiplier", name)
    shares: Row = {}
    for strength, coefficient in STRENGTHS.items():
        rows = []
        for seed in range(settings["null_replications"]):
            call = design.draw(rng, coefficient)
            rho = _multiplier(call, seed)[0].coefficient
            row = {"covers": covers(rho, RHO), "unbounded": rho.upper == np.inf}
            rows.append(row | {"withheld": rho.lower is None})
        shares |= {f"{strength}_{name}": share for name, share in means_of(rows).items()}
    return shares


def coverage_of_bound(name: str, design: Design, settings: Settings) -> Row:
    """Add a line to a design without a spillover, and compare the bound with its true size."""
    rng = stream(settings["seed"], "bound", name)
    rows = []
    for seed in range(settings["null_replications"]):
        call = design.draw(rng)
        with_line = call.with_spillover(SPILLOVER)
        exposure = call.peers.exposure(call.data, call.source)
        ends = exposure.quantile([TAIL, 1 - TAIL], interpolation="nearest")
        size = (with_line.data["y"] - call.data["y"])[exposure.between(*ends)].std(ddof=0)
        effect = st.s_test(**with_line.arguments(seed)).effects.get(call.source)
        bound = effect.bound if effect else None
        rows.append({"covers": np.nan if bound is None else float(bound >= size)})
        rows[-1] |= {"withheld": bound is None, "to_size": (bound or np.nan) / size}
    return means_of(rows)
