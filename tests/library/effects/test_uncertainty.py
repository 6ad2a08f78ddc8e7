"""Standard errors, degrees of freedom, joint tests and bands, against plain refits."""

import libpysal
import numpy as np
import pandas as pd
import pyfixest as pf
import pytest
import spreg
import statsmodels.formula.api as smf
from linearmodels.iv import IV2SLS
from scipy import stats

import spilltest as st
from spilltest.api.methods import ROBUST
from spilltest.effects import jackknife
from spilltest.model.request import Request
from tests.library.dense import effective_df
from tests.support import make_table

pytestmark = pytest.mark.filterwarnings("ignore::spilltest.SpilltestWarning")


def by_jackknife(function, table, cluster):
    """Return the estimates, and their covariance from leaving out each cluster."""
    levels, estimates = table[cluster].unique(), np.atleast_1d(function(table))
    moves = np.array([function(table[table[cluster] != one]) - estimates for one in levels])
    return estimates, (len(levels) - 1) / len(levels) * moves.T @ moves


def effective(shares, clusters):
    totals = pd.Series(np.asarray(shares, dtype=float)).groupby(np.asarray(clusters)).sum()
    return totals.sum() ** 2 / (totals**2).sum() - 1


def assert_estimate(found, value, variance, df, alpha=0.05):
    se, margin = variance**0.5, stats.t.isf(alpha / 2, df) * variance**0.5
    expected = [value, se, value - margin, value + margin, 2 * stats.t.sf(abs(value) / se, df)]
    ours = [found.estimate, found.se, found.lower, found.upper, found.pvalue]
    assert ours == pytest.approx(expected, rel=2e-4, abs=1e-12)


def f_test(values, covariance, df):
    return stats.f.sf(values @ np.linalg.solve(covariance, values) / len(values), len(values), df)


def assert_band(curve, values, covariance, df, rel=0.025):
    """The band is the t quantile at the tail that the largest of the normal statistics has."""
    se = np.sqrt(np.diag(covariance))
    draws = np.random.default_rng(1).multivariate_normal(0 * se, covariance, 200_000) / se
    critical = stats.t.isf(stats.norm.sf(np.quantile(np.abs(draws).max(axis=1), 0.95)), df)
    assert curve.fit == pytest.approx(values)
    assert np.subtract(curve.upper, curve.fit) == pytest.approx(critical * se, rel=rel)
    assert np.subtract(curve.fit, curve.lower) == pytest.approx(critical * se, rel=rel)


@pytest.fixture(scope="module")
def trial():
    table = make_table(groups=90)
    table["village"] = np.minimum(table["group"] // 2, 42)
    table["d"] = 1 * (np.random.default_rng(3).random(len(table)) < 0.45)
    table["others"] = table.groupby("group")["d"].transform("sum") - table["d"]
    table["cell"] = 3 * table["d"] + table["others"]
    return table.assign(y=table["y"] + table["d"] + 0.4 * table["others"])


class TestRegression:
    FORMULA = "y ~ C(cell) + x"
    CELLS = [f"C(cell)[T.{cell}]" for cell in range(1, 6)]

    @pytest.fixture(autouse=True)
    def fit(self, trial):
        peers = st.Peers.from_groups(trial, "group")
        options = {"treatment": "d", "cluster": "village", "weights": "w", "guards": False}
        self.found = st.impacts("y ~ d + x", trial, peers, **options)
        self.table = trial
        self.values, self.covariance = by_jackknife(self.cells, trial, "village")
        model = smf.wls(self.FORMULA, trial, weights=trial["w"])
        positions = [model.exog_names.index(name) for name in self.CELLS]
        self.influence = np.linalg.pinv(model.wexog)[positions]

    def cells(self, rows):
        return smf.wls(self.FORMULA, rows, weights=rows["w"]).fit().params[self.CELLS].to_numpy()

    def df(self, weights):
        return effective((weights @ self.influence) ** 2, self.table["village"])

    def check(self, found, weights, df=None):
        variance = weights @ self.covariance @ weights
        assert_estimate(found, weights @ self.values, variance, df or self.df(weights))

    def mean_over(self, *cells):
        totals = self.table.groupby("cell")["w"].sum()[1:].to_numpy()
        totals = totals * np.isin(range(1, 6), cells)
        return totals / totals.sum()

    def test_the_mean_effects(self):
        self.check(self.found.spillover, self.mean_over(1, 2))
        self.check(self.found.total, self.mean_over(3, 4, 5))
        exposed, unexposed = self.mean_over(4, 5), self.mean_over(3)
        df = min(self.df(exposed), self.df(unexposed))
        self.check(self.found.spillover_on_treated, exposed - unexposed, df)

    def test_the_cells(self):
        found = sorted(self.found.cells, key=lambda cell: (cell.treated, cell.exposure))
        assert [cell.exposure for cell in found] == [0.5, 1, 0, 0.5, 1]
        for cell, weights in zip(found, np.eye(5), strict=True):
            self.check(cell.effect, weights)

    def test_the_direct_effects_and_their_equality(self):
        weights = np.array([[0, 0, 1, 0, 0], [-1, 0, 0, 1, 0], [0, -1, 0, 0, 1]])
        of_cells = np.array([self.df(one) for one in np.eye(5)])
        for exposure, row in zip((0, 0.5, 1), weights, strict=True):
            self.check(self.found.direct_at[exposure], row, of_cells[row != 0].min())
        gaps = weights[1:] - weights[0]
        expected = f_test(gaps @ self.values, gaps @ self.covariance @ gaps.T, of_cells.min())
        assert self.found.equal_direct_pvalue == pytest.approx(expected, rel=1e-4)

    def test_the_band_of_the_untreated(self):
        [curve] = [one.curve for one in self.found.responses if not one.is_treated]
        assert_band(curve, self.values[:2], self.covariance[:2, :2], self.df(np.eye(5)[0]))


@pytest.fixture(scope="module")
def panel():
    """Units adopt in period 3 or 4 in two thirds of the villages, which differ in size."""
    rng = np.random.default_rng(0)
    village = np.repeat(np.arange(24), rng.integers(3, 7, 24))
    units = pd.DataFrame({"unit": range(len(village)), "village": village})
    adopts = (village % 3 > 0) & (units.groupby("village").cumcount() == 0)
    units["start"] = np.where(village % 3 > 0, 2 + village % 3, np.inf)
    data = units.assign(adopts=adopts).merge(pd.DataFrame({"year": range(6)}), how="cross")
    data["time"] = data["year"] - data["start"]
    data["d"] = 1 * (data["adopts"] & (data["time"] >= 0))
    data["near"] = (~data["adopts"] & (data["time"] >= 0)) * (1 + data["unit"] % 2)
    data["w"] = rng.uniform(0.5, 2, len(data))
    return data.assign(y=data["d"] + 0.3 * data["near"] + rng.normal(size=len(data)))


class TestImputation:
    BASE = "y ~ C(unit) + C(year)"

    @pytest.fixture(scope="class")
    @classmethod
    def found(cls, panel):
        options = {"unit": "unit", "period": "year", "cluster": "village", "weights": "w"}
        formula = "y ~ d | unit + year"
        return st.impacts(formula, panel, treatment="d", exposure="near", guards=False, **options)

    def means(self, panel, queries):
        def of(rows):
            before = rows.query("time < 0")
            effects = rows["y"] - smf.wls(self.BASE, before, weights=before["w"]).fit().predict(
                rows
            )
            return np.array(
                [np.average(effects, weights=rows["w"] * rows.eval(q)) for q in queries]
            )

        of_comparison = effective(panel["w"] * (panel["time"] < 0), panel["village"])
        dfs = [effective(panel["w"] * panel.eval(one), panel["village"]) for one in queries]
        return *by_jackknife(of, panel, "village"), np.minimum(dfs, of_comparison)

    def on_comparison_rows(self, panel, columns):
        rows = panel.assign(**columns).query("time < 0")
        formula = " + ".join([self.BASE, *columns])

        def of(some):
            return smf.wls(formula, some, weights=some["w"]).fit().params[list(columns)].to_numpy()

        model = smf.wls(formula, rows, weights=rows["w"])
        dfs = [effective_df(model, name, rows["village"]) for name in columns]
        return *by_jackknife(of, rows, "village"), dfs

    def test_the_means_and_the_later_events(self, panel, found):
        events = {(one.treated, one.time): one.effect for one in found.events}
        ours = {"d == 1": found.total, "near > 0": found.spillover}
        ours |= {"d == 1 & time == 2": events[True, 2], "near > 0 & time == 0": events[False, 0]}
        values, covariance, dfs = self.means(panel, ours)
        for position, one in enumerate(ours.values()):
            assert_estimate(one, values[position], covariance[position, position], dfs[position])

    def test_few_clusters_of_comparison_rows_limit_the_degrees_of_freedom(self, panel):
        heavy = panel.assign(w=panel["w"].mask(panel["village"] == 0, 12))
        options = {"exposure": "near", "unit": "unit", "cluster": "village", "weights": "w"}
        found = st.impacts("y ~ d | unit + year", heavy, treatment="d", guards=False, **options)
        values, covariance, [df] = self.means(heavy, ["d == 1"])
        assert df < 5
        assert_estimate(found.total, values[0], covariance[0, 0], df)

    def test_the_band(self, panel, found):
        values, covariance, dfs = self.means(panel, ["near == 1", "near == 2"])
        [curve] = [one.curve for one in found.responses if not one.is_treated]
        assert_band(curve, values, covariance, dfs[0])

    def test_the_leads(self, panel, found):
        leads = [one for one in found.events if one.time < 0]
        assert [one.time for one in leads] == [-3, -2, -1] * 2
        columns = {
            f"lead{number}": 1.0 * (panel["adopts"] == one.treated) * (panel["time"] == one.time)
            for number, one in enumerate(leads)
        }
        values, covariance, dfs = self.on_comparison_rows(panel, columns)
        for position, one in enumerate(leads):
            assert_estimate(
                one.effect, values[position], covariance[position, position], dfs[position]
            )

    def test_the_test_of_trends(self, panel, found):
        time = panel["time"].replace(-np.inf, 0)
        trends = {"own": time * panel["adopts"], "other": time * ~panel["adopts"]}
        values, covariance, dfs = self.on_comparison_rows(panel, trends)
        assert found.pretrend_pvalue == pytest.approx(f_test(values, covariance, min(dfs)), 1e-4)


class TestMultiplier:
    LAGS = ["wx", "wz"]

    @pytest.fixture(autouse=True)
    def fit(self):
        table = make_table(groups=70)
        peers = st.Peers.from_groups(table, "group")
        w = peers.to_sparse().toarray()
        table["y"] = np.linalg.solve(np.eye(len(w)) - 0.4 * w, table["y"])
        self.table = table.assign(wy=w @ table["y"], wx=w @ table["x"], wz=w @ table["z"])
        options = {"instruments": ["peers(x)", "peers(z)"], "guards": False}
        self.found = st.multiplier("y ~ x + z", table, peers, **options)

    def slopes_net_of(self, rho):
        def slopes(rows):
            fit = smf.ols(f"I(y - {rho} * wy) ~ x + z + wx + wz", rows).fit()
            return fit.params[self.LAGS].to_numpy()

        return by_jackknife(slopes, self.table, "group")

    def test_the_standard_errors(self):
        by_2sls = IV2SLS.from_formula("y ~ 1 + x + z + [wy ~ wx + wz]", self.table)
        fit = by_2sls.fit(cov_type="unadjusted", debiased=True)
        rho = fit.params["wy"]
        assert self.found.coefficient.estimate == pytest.approx(rho)
        assert self.found.usual_se == pytest.approx(fit.std_errors["wy"])

        net = [smf.ols(f"{name} ~ x + z", self.table).fit().resid for name in (*self.LAGS, "wy")]
        instruments = np.column_stack(net[:2])
        first_stage = np.linalg.lstsq(instruments, net[2])[0]
        weights = instruments.T @ net[2] / (net[2] @ instruments @ first_stage)
        se = (weights @ self.slopes_net_of(rho)[1] @ weights) ** 0.5
        assert self.found.coefficient.se == pytest.approx(se, rel=1e-4)
        assert self.found.multiplier.se == pytest.approx(se / (1 - rho) ** 2, rel=1e-4)

    def test_the_ends_and_the_pvalue_are_anderson_and_rubins(self):
        model = smf.ols("y ~ x + z + wx + wz", self.table)
        df = min(effective_df(model, name, self.table["group"]) for name in self.LAGS)
        found = self.found.coefficient
        pvalues = [f_test(*self.slopes_net_of(rho), df) for rho in (found.lower, found.upper, 0)]
        assert pvalues == pytest.approx([0.05, 0.05, found.pvalue], rel=1e-3, abs=0)

    def test_the_first_stage(self):
        def slopes(rows):
            return smf.ols("wy ~ x + z + wx + wz", rows).fit().params[self.LAGS].to_numpy()

        values, covariance = by_jackknife(slopes, self.table, "group")
        expected = values @ np.linalg.solve(covariance, values) / 2
        assert self.found.first_stage_f == pytest.approx(expected, rel=1e-4)


def test_spatial_2sls_equals_spregs():
    table = make_table(groups=40)
    weights = libpysal.weights.KNN.from_array(table[["east", "north"]].to_numpy(), k=4)
    weights.transform = "r"
    theirs = spreg.GM_Lag(
        table[["y"]].to_numpy(), table[["x", "z"]].to_numpy(), w=weights, w_lags=2
    )
    lags = ["peers(x)", "peers(z)", "peers(peers(x))", "peers(peers(z))"]
    peers = st.Peers.from_matrix(table, weights.sparse)
    ours = st.multiplier("y ~ x + z", table, peers, instruments=lags, cluster=None, guards=False)
    assert ours.coefficient.estimate == pytest.approx(theirs.betas[-1, 0])
    # Spreg divides the residuals' squares by n, and we divide by n - k.
    assert ours.usual_se == pytest.approx(theirs.std_err[-1] * (120 / 116) ** 0.5)


def test_the_default_instrument_is_fitted_without_the_own_cluster():
    table = make_table(groups=40)
    peers = st.Peers.from_groups(table, "group")
    of_peers = peers.apply(table[["x", "z"]].to_numpy())
    regressors = np.column_stack([np.ones(120), table[["x", "z"]]])
    net = of_peers - regressors @ np.linalg.lstsq(regressors, of_peers)[0]
    weights = [smf.ols("y ~ x + z", table[table["group"] != one]).fit().params for one in range(40)]
    table["index"] = np.sum(net * np.array(weights)[table["group"], 1:], axis=1)
    table["wy"] = peers.exposure(table, "y")
    found = st.multiplier("y ~ x + z", table, peers, guards=False)
    assert "leaves out" not in " ".join(found.notes)
    expected = pf.feols("y ~ x + z | wy ~ index", table).coef()["wy"]
    assert found.coefficient.estimate == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("formula", ["y ~ x + z{} | site", "y ~ x{} | site | price ~ cost + tax"])
def test_the_terms_equal_pyfixests(formula):
    table = make_table()
    peers = st.Peers.from_groups(table, "group")
    terms = st.s_test(formula.format(""), table, peers, attributes="x", weights="w").terms
    table["wx"] = peers.exposure(table, "x")
    fit = pf.feols(formula.format(" + wx"), table, weights="w", vcov={"CRV1": "group"})
    names = {name: name.replace("peers' ", "w") for name in terms}
    assert set(names.values()) == set(fit.coef().index)
    for name, theirs in names.items():
        assert terms[name].estimate == pytest.approx(fit.coef()[theirs], rel=1e-6)
        assert terms[name].se == pytest.approx(fit.se()[theirs], rel=0.15)


def test_the_terms_have_the_jackknifes_errors():
    table = make_table(groups=40)
    peers = st.Peers.from_groups(table, "group")
    terms = st.s_test("y ~ x + z", table, peers, attributes="x", alpha=0.1).terms
    table["wx"] = peers.exposure(table, "x")
    formula = "y ~ x + z + wx"
    values, covariance = by_jackknife(
        lambda rows: smf.ols(formula, rows).fit().params.to_numpy(), table, "group"
    )
    for position, (ours, name) in enumerate({"x": "x", "z": "z", "peers' x": "wx"}.items(), 1):
        df = effective_df(smf.ols(formula, table), name, table["group"])
        assert_estimate(terms[ours], values[position], covariance[position, position], df, 0.1)


def test_the_jackknife_of_large_tables_follows_its_formula(monkeypatch):
    """The controls are partialled out once, and a factor restores the residuals' variance.

    The 20 pools are nested in the clusters, and do not count in that factor.
    """
    monkeypatch.setattr(jackknife, "MOST_EXACT_WORK", 0)
    table = make_table().assign(pool=lambda rows: rows["group"] // 3)
    peers = st.Peers.from_groups(table, "group")
    formula, controls = "y ~ x + z | pool + site", "x + z + C(pool) + C(site)"
    found = st.s_test(formula, table, peers, attributes="x", cluster="pool", guards=False)

    table["wx"] = peers.exposure(table, "x")
    net = table.assign(**{v: smf.ols(f"{v} ~ {controls}", table).fit().resid for v in ("y", "wx")})
    _, variance = by_jackknife(lambda rows: rows.y @ rows.wx / (rows.wx @ rows.wx), net, "pool")
    factor = (180 - 20 - 1) / smf.ols(f"y ~ wx + {controls}", table).fit().df_resid
    assert found.effects["x"].se == pytest.approx((factor * variance[0, 0]) ** 0.5, rel=1e-5)


def test_a_rare_outcome_has_at_least_the_pooled_standard_error(trial):
    events = [*trial.index[trial["cell"] == 4][:4], trial.index[trial["cell"] == 0][0]]
    rare = trial.assign(y=1.0 * trial.index.isin(events))
    found = st.impacts("y ~ d", rare, st.Peers.from_groups(rare, "group"), treatment="d")
    rows = np.array([trial["cell"].isin([1, 2]).sum(), (trial["cell"] == 0).sum()])
    assert found.spillover.se == pytest.approx((rare["y"].var(ddof=0) * sum(1 / rows)) ** 0.5)
    # A difference of two cells has both of their floors.
    cells = {(one.treated, one.exposure): one.effect.se for one in found.cells}
    assert found.direct_at[1].se == pytest.approx(np.hypot(cells[True, 1], cells[False, 1]))


def test_a_joint_test_with_two_way_clusters_takes_the_least_statistic(trial):
    trial = trial.assign(street=trial["id"] % 23)
    peers = st.Peers.from_groups(trial, "group")
    options = {"treatment": "d", "guards": False, "cluster": "village + street"}
    found = st.impacts("y ~ d", trial, peers, **options)

    def gaps(rows):
        direct = np.diff(rows.groupby("cell")["y"].mean().to_numpy().reshape(2, 3), axis=0)[0]
        return direct[1:] - direct[0]

    crossed = trial.assign(both=trial.groupby(["village", "street"]).ngroup())
    first, second, both = (
        by_jackknife(gaps, crossed, one)[1] for one in ("village", "street", "both")
    )
    model = smf.ols("y ~ C(cell)", trial)
    df = min(
        effective_df(model, name, trial[cluster])
        for name in model.exog_names[1:]
        for cluster in ("village", "street")
    )
    pvalues = [f_test(gaps(trial), one, df) for one in (first, second, first + second - both)]
    assert found.equal_direct_pvalue == pytest.approx(max(pvalues), rel=1e-4)


def test_with_few_unequal_clusters_a_band_is_at_least_that_of_random_effects(trial):
    """One village has half of the rows, so that the jackknife can be far too small."""
    table = trial.assign(village=np.minimum(trial["group"] // 2, 22))
    table["y"] = np.random.default_rng(4).normal(size=len(table))
    peers = st.Peers.from_groups(table, "group")
    found = st.impacts("y ~ d", table, peers, treatment="d", cluster="village", guards=False)

    fit = smf.ols("y ~ C(cell)", table).fit()
    errors, village = fit.resid.to_numpy(), table["village"].to_numpy()
    are_paired = (village[:, None] == village) & ~np.eye(len(table), dtype=bool)
    of_errors = np.outer(errors, errors)[are_paired].mean() * are_paired
    of_errors += np.eye(len(table)) * errors.var()
    influence = np.linalg.pinv(fit.model.exog)[1:3]
    modelled = np.diag(influence @ of_errors @ influence.T) * len(table) / fit.df_resid
    _, covariance = by_jackknife(
        lambda rows: smf.ols("y ~ C(cell)", rows).fit().params.to_numpy()[1:3], table, "village"
    )
    assert (modelled > np.diag(covariance)).any()
    rows = table["cell"].value_counts()[[1, 2]].to_numpy()
    df = effective((rows @ influence) ** 2, village)  # That of the arm's mean.
    widening = np.maximum(modelled / np.diag(covariance), 1) ** 0.5
    [curve] = [one.curve for one in found.responses if not one.is_treated]
    assert_band(
        curve, fit.params.to_numpy()[1:3], covariance * np.outer(widening, widening), df, 0.05
    )


def test_the_modelled_covariance_is_that_of_random_effects(trial):
    table = trial.assign(y=trial["y"] + 2 * (trial["village"] % 3))
    peers = st.Peers.from_groups(table, "group")
    request = Request("y ~ z", table, peers, attributes="z", cluster="village", guards=False)
    problem = ROBUST.problem_for(request)
    added = jackknife.add_columns(1.0 * table[["others"]].to_numpy(), problem.fit, problem.sample)

    fit = smf.ols("y ~ z + others", table).fit()
    errors, village = fit.resid.to_numpy(), table["village"].to_numpy()
    are_paired = (village[:, None] == village) & ~np.eye(len(table), dtype=bool)
    of_errors = np.outer(errors, errors)[are_paired].mean() * are_paired
    of_errors += np.eye(len(table)) * errors.var()
    influence = np.linalg.pinv(fit.model.exog)[2]
    expected = influence @ of_errors @ influence * len(table) / fit.df_resid
    assert added.modelled_covariance[0, 0] == pytest.approx(expected)
