import numpy as np
import pandas as pd
import pytest
from linearmodels.panel import FamaMacBeth, PanelOLS
from numpy.testing import assert_allclose

from calibration import InputError, fit_panel

ESTIMATORS = {"pooled": "pooled", "fixed-effects": "fe_entity", "two-way": "fe_twoway"}
ERRORS = {
    "none": "se_classical",
    "entity": "se_cluster_entity_HC0",
    "date": "se_cluster_time_HC0",
    "both": "se_cluster_twoway_HC0",
    "driscoll-kraay": "se_driscoll_kraay_lag2_HC0",
}


def panel(ragged=False, gapped=False):
    rng = np.random.default_rng(1)
    index = pd.MultiIndex.from_product([range(30), range(40)], names=["entity", "date"])
    data = pd.DataFrame(rng.normal(size=(1200, 2)), index, ["a", "b"]).reset_index()
    effect = rng.normal(size=30)[data["entity"]]
    data["a"] += effect
    data["y"] = effect + 0.5 * data["a"] - data["b"] + 0.3 * rng.normal(size=1200)
    data = data.sample(frac=0.8, random_state=0).sort_index() if ragged else data
    return data[~data["date"].isin([7, 20, 21])] if gapped else data


@pytest.mark.parametrize("case", ["panel-balanced", "panel-unbalanced"])
@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("cluster", ERRORS)
def test_matches_plm(reference, case, estimator, cluster):
    folder, expected = reference(case)
    data = pd.read_csv(folder / "input.csv").rename(columns={"time": "date"})
    fit = fit_panel(data, "y", list(data.columns[3:]), estimator=estimator, cluster=cluster, lags=2)
    theirs = expected[ESTIMATORS[estimator]]
    assert_allclose(fit.params, list(theirs["coef"].values()), rtol=1e-8)
    assert_allclose(fit.std_errors, list(theirs[ERRORS[cluster]].values()), rtol=1e-8)


@pytest.mark.parametrize("ragged", [False, True])
@pytest.mark.parametrize("gapped", [False, True])
@pytest.mark.parametrize("estimator", ["fixed-effects", "two-way"])
@pytest.mark.parametrize("cluster", ["entity", "driscoll-kraay"])
def test_matches_a_regression_on_dummies(ragged, gapped, estimator, cluster):
    data = panel(ragged, gapped)
    dummies = [pd.get_dummies(data["entity"])]
    dummies += [pd.get_dummies(data["date"], drop_first=True)] if estimator == "two-way" else []
    design = np.column_stack([data[["a", "b"]], *dummies]).astype(float)
    projection = np.linalg.pinv(design)
    params = projection @ data["y"].to_numpy()
    scores = projection[:2] * (data["y"].to_numpy() - design @ params)
    entity, date = data["entity"].to_numpy(), data["date"].to_numpy()
    bartlett = np.maximum(1 - np.abs(date[:, None] - date) / 4, 0)
    weights = entity[:, None] == entity if cluster == "entity" else bartlett
    fit = fit_panel(data, "y", ["a", "b"], estimator=estimator, cluster=cluster, lags=3)
    assert_allclose(fit.params, params[:2], rtol=1e-8)
    assert_allclose(fit.covariance, scores @ weights @ scores.T, rtol=1e-7)


def test_driscoll_kraay_matches_linearmodels_without_gaps():
    data = panel(ragged=True)
    indexed = data.set_index(["entity", "date"]).assign(const=1.0)
    model = PanelOLS(indexed["y"], indexed[["const", "a", "b"]])
    theirs = model.fit(cov_type="kernel", bandwidth=3, debiased=False)
    ours = fit_panel(data, "y", ["a", "b"], cluster="driscoll-kraay", lags=3)
    assert_allclose(ours.covariance, theirs.cov, rtol=1e-8)


@pytest.mark.parametrize("lags", [0, 3])
def test_fama_macbeth_matches_linearmodels(lags):
    data = panel(ragged=True)
    indexed = data.set_index(["entity", "date"]).assign(const=1.0)
    theirs = FamaMacBeth(indexed["y"], indexed[["const", "a", "b"]]).fit(cov_type="kernel", bandwidth=lags)
    ours = fit_panel(data, "y", ["a", "b"], estimator="fama-macbeth", lags=lags)
    assert_allclose(ours.params, theirs.params, rtol=1e-9)
    assert_allclose(ours.std_errors, theirs.std_errors, rtol=1e-9)


def test_fama_macbeth_reports_thin_periods_and_does_not_lag_across_them():
    data = panel()
    thin = data[(data["date"] % 2 == 0) | (data["entity"] < 2)]
    fits = [fit_panel(thin, "y", ["a", "b"], estimator="fama-macbeth", lags=lags) for lags in (0, 1)]
    assert_allclose(fits[0].covariance, fits[1].covariance)
    assert [finding.code for finding in fits[0].findings] == ["periods-skipped"]


def test_fixed_effects_recover_the_slope_that_pooling_misses():
    data = panel(ragged=True, gapped=True)
    within = fit_panel(data, "y", ["a", "b"], estimator="fixed-effects")
    assert_allclose(within.params, [0.5, -1], atol=0.03)
    assert fit_panel(data, "y", ["a", "b"]).params["a"] > 0.7


def test_a_regressor_that_the_effects_absorb_is_named():
    data = panel().assign(size=lambda d: 0.1 * d["entity"] + 0.7)
    with pytest.raises(InputError, match="'size'"):
        fit_panel(data, "y", ["a", "size"], estimator="fixed-effects")
