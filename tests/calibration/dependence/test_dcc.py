import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import ndtri

from benchmarks import copula_data
from calibration import InputError, fit_dcc
from calibration.dependence import recursion
from calibration.dependence.correlation import unit_diagonal
from calibration.dependence.pair_likelihood import CORRELATION, pair_logliks
from calibration.dependence.recursion import CorrelationPath, full_loglik

METHODS = ["macgyver", "composite", "neighbours", "full", "smoothing"]


def scores(*shape, **truth):
    return ndtri(copula_data.uniforms(*shape, **{"alpha": 0.05, "beta": 0.9, "dof": 100} | truth))


def plain_filter(z, target, alpha, beta, ridge=0.0):
    """The log-likelihood and the last Q, with textbook conditional normal moments for missing cells."""
    q, total = target, 0.0
    for row in z:
        r, seen = unit_diagonal(q), ~np.isnan(row)
        block = r[np.ix_(seen, seen)]
        distance = row[seen] @ np.linalg.solve(block, row[seen])
        total -= (np.linalg.slogdet(2 * np.pi * block)[1] + distance) / 2
        weights = r[:, seen] @ np.linalg.inv(block + ridge * np.eye(seen.sum()))
        mean = np.where(seen, row, weights @ row[seen])
        spread = (r - weights @ r[seen]) * np.outer(~seen, ~seen)
        q = (1 - alpha - beta) * target + alpha * (np.outer(mean, mean) + spread) + beta * q
    return total, q


@pytest.mark.parametrize("case", ["dcc-2", "dcc-5", "dcc-5-short"])
def test_full_likelihood_matches_the_references(reference, case):
    folder, expected = reference(case)
    z = pd.read_csv(folder / "input.csv")
    fit, ours, theirs = fit_dcc(z, "full"), expected["pymgarch"], expected["rmgarch"]
    assert fit.loglik >= ours["fit"]["loglik"] - 1e-6
    if case != "dcc-5-short":
        for peer in (ours["fit"], theirs["multistart"]):
            assert (fit.alpha, fit.beta) == pytest.approx((peer["alpha"], peer["beta"]), abs=2e-3)
    fixed, values = fit_dcc(z, alpha=0.05, beta=0.9), np.ascontiguousarray(z)
    assert fixed.correlation(len(z) - 2).to_numpy() == pytest.approx(
        np.array(ours["fixed"]["R_last"]), abs=1e-9
    )
    assert full_loglik(values, fixed.path.target, 0.05, 0.9, 0.0) == pytest.approx(
        ours["fixed"]["loglik"], abs=1e-6
    )
    # rmgarch targets the covariance, and starts one date earlier with a row of zeros.
    padded, target = np.vstack([np.zeros(z.shape[1]), values]), np.cov(values.T)
    loglik = full_loglik(padded, target, 0.05, 0.9, 0.0) - full_loglik(padded[:1], target, 0.05, 0.9, 0.0)
    assert loglik == pytest.approx(theirs["fixed"]["loglik"], abs=1e-6)


@pytest.mark.parametrize("case", ["dcc-macgyver", "dcc-macgyver-ragged", "dcc-macgyver-short"])
def test_macgyver_matches_the_references(reference, case):
    folder, expected = reference(case)
    fit = fit_dcc(pd.read_csv(folder / "input.csv"))
    theirs = pd.DataFrame(expected["pymgarch"]["pairs"]).set_index(["i", "j"])
    assert fit.pairs.index.tolist() == theirs.index.tolist()
    assert fit.pairs["observations"].tolist() == theirs["n"].tolist()
    assert (fit.pairs["loglik"].to_numpy() >= theirs["loglik"].to_numpy() - 1e-6).all()
    if case != "dcc-macgyver-short":
        for peer in (expected["pymgarch"], expected["rmgarch"]):
            assert (fit.alpha, fit.beta) == pytest.approx(
                (peer["median_alpha"], peer["median_beta"]), abs=2e-3
            )


@given(st.integers(0, 10_000), st.floats(0, 0.3), st.floats(0, 0.69), st.sampled_from([0.0, 0.1]))
def test_kernels_match_a_plain_loop(seed, alpha, beta, ridge):
    rng = np.random.default_rng(seed)
    z = np.where(rng.random((40, 4)) < 0.3, np.nan, rng.standard_normal((40, 4)))
    target = np.corrcoef(rng.standard_normal((4, 9)))
    assert full_loglik(z, target, alpha, beta, ridge) == pytest.approx(
        plain_filter(z, target, alpha, beta, ridge)[0]
    )
    q = CorrelationPath(z, target, alpha, beta, target).at(40)
    assert q == pytest.approx(plain_filter(z, target, alpha, beta, recursion.ridge_for(target))[1], abs=1e-10)

    pairs = np.array([rng.permutation(4)[:2] for _ in range(35)])  # more than one register's worth
    targets = np.array([[1, 1, target[i, j]] for i, j in pairs])
    fast = pair_logliks(
        z.T.copy(), pairs, targets, np.full((35, 1), alpha), np.full((35, 1), beta), CORRELATION
    )
    for k in (0, 17, 34):
        shared = z[:, pairs[k]][~np.isnan(z[:, pairs[k]]).any(axis=1)]
        assert fast[k, 0] == pytest.approx(
            plain_filter(shared, target[np.ix_(pairs[k], pairs[k])], alpha, beta)[0]
        )


def test_smoothing_maximises_the_likelihood_of_a_weighted_mean():
    z = scores(2, alpha=0.05, beta=0.95).to_numpy()
    fit = fit_dcc(z, "smoothing")

    def loglik(decay):
        total, weighted = 0.0, 9 * fit.path.target / decay
        for row in z:
            total += plain_filter(row[None], weighted, 0, 0)[0]
            weighted = decay * weighted + np.outer(row, row)
        return total

    assert fit.pairs["loglik"].item() == pytest.approx(loglik(fit.beta), abs=1e-3)
    assert loglik(fit.beta) > max(loglik(fit.beta - 1e-3), loglik(fit.beta + 1e-3))


def test_a_long_and_tight_pair_does_not_underflow():
    z = scores(2, 3000).to_numpy(copy=True)
    z[:, 1] = z[:, 0] + 0.05 * z[:, 1]
    fit = fit_dcc(z)
    assert fit.pairs["loglik"].item() == pytest.approx(
        plain_filter(z, fit.path.target, fit.alpha, fit.beta)[0]
    )


def test_no_point_of_a_dense_grid_beats_a_pairs_estimate():
    fit = fit_dcc(copula_data.ragged(scores(20, alpha=0.021, beta=0.829, dof=11)))
    share, forgetting = np.meshgrid(np.linspace(0, 0.9999, 50), np.geomspace(1e-4, 1, 60))
    dense = fit.pairing.logliks(
        np.arange(len(fit.pairing)), (share * forgetting).ravel(), 1 - forgetting.ravel()
    )
    assert (fit.pairs["loglik"] >= fit.pairing.table(best=dense.max(axis=1))["best"] - 1e-6).all()


def test_composite_maximises_the_sum_over_pairs():
    z = scores(3)
    fit = fit_dcc(z, "composite")

    def total(alpha, beta):
        pairs = ([0, 1], [0, 2], [1, 2])
        return sum(
            plain_filter(z.to_numpy()[:, p], fit.path.target[np.ix_(p, p)], alpha, beta)[0] for p in pairs
        )

    assert fit.loglik == pytest.approx(total(fit.alpha, fit.beta))
    for a, b in [(1, 0), (-1, 0), (0, 1), (0, -1), (1, -1), (-1, 1)]:
        assert total(fit.alpha + a * 1e-4, fit.beta + b * 1e-4) < fit.loglik


@pytest.mark.parametrize("method", METHODS)
def test_recovers_the_truth_from_a_ragged_panel(method):
    alpha, beta = (0.02, 0.98) if method == "smoothing" else (0.05, 0.9)
    fit = fit_dcc(
        copula_data.ragged(scores(12 if method == "smoothing" else 6, 3000, alpha=alpha, beta=beta)), method
    )
    assert fit.alpha == pytest.approx(alpha, rel=0.2)
    assert fit.beta == pytest.approx(beta, abs=0.02)


@pytest.mark.parametrize("method", METHODS)
def test_column_order_and_workers_change_nothing(method):
    z = copula_data.ragged(scores(8 if method == "full" else 40, 120))
    fit = fit_dcc(z, method, workers=1)
    order = np.random.default_rng(0).permutation(z.shape[1])
    other = fit_dcc(z.to_numpy()[:, order], method, workers=3)
    assert (other.alpha, other.beta) == (fit.alpha, fit.beta)
    assert np.array_equal(other.target, fit.target.iloc[order, order])


def test_unidentified_betas_are_left_out_of_the_median(codes):
    fit = fit_dcc(scores(15, alpha=0.021, beta=0.829))
    still = fit.pairs["alpha"] == 0
    assert still.any()
    assert fit.pairs["beta"].isna().equals(still)
    assert (fit.alpha, fit.beta) == (fit.pairs["alpha"].median(), fit.pairs["beta"].median())
    assert {"beta-not-identified", "beta-imprecise"} <= codes(fit)


def test_an_entrant_starts_near_the_target():
    z = scores(5, 600)
    z.iloc[:400, 4] = np.nan
    fit = fit_dcc(z, alpha=0.05, beta=0.9)
    before = np.mean([fit.correlation(date).iloc[4, :4] for date in z.index[:400]], axis=0)
    assert before == pytest.approx(fit.target.iloc[4, :4], abs=0.08)


def test_few_checkpoints_give_the_same_path(monkeypatch):
    z = copula_data.ragged(scores(4, 60))
    dense = fit_dcc(z, alpha=0.05, beta=0.9)
    expected = [dense.correlation(date) for date in z.index]
    monkeypatch.setattr(recursion, "_CHECKPOINT_BYTES", 1000)
    sparse = fit_dcc(z, alpha=0.05, beta=0.9)
    assert all(sparse.correlation(date).equals(one) for date, one in zip(z.index, expected, strict=True))


@pytest.mark.parametrize("unit", [0.6, 1.6, 100])
def test_scores_in_other_units_are_rescaled(codes, unit):
    z = scores(4)
    z /= np.sqrt((z**2).mean())
    fit, scaled = fit_dcc(z), fit_dcc(unit * z)
    assert (scaled.alpha, scaled.beta) == pytest.approx((fit.alpha, fit.beta), abs=1e-5)
    assert "scores-rescaled" in codes(scaled) - codes(fit)


def test_the_constancy_test_has_its_size_and_power():
    def rejections(panels, **truth):
        drawn = (copula_data.ragged(scores(8, seed=seed, dof=8, **truth), seed) for seed in range(panels))
        return np.mean([fit_dcc(z, alpha=0, beta=0).constancy.pvalue < 0.1 for z in drawn])

    assert 0.03 <= rejections(100, alpha=0, beta=0) <= 0.18
    assert rejections(20) >= 0.8


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda z: z.iloc[:, :1], {}, "Two series"),
        (lambda z: z.head(10), {}, "No pair of 'market'"),
        (lambda z: z.assign(twin=z["market"]), {"method": "full"}, "market & twin"),
        (lambda z: scores(30, 25), {"method": "full"}, "more dates than series"),
        (lambda z: z, {"method": "mcgyver"}, "Did you mean 'macgyver'"),
        (lambda z: z, {"alpha": 0.1}, "both or neither"),
        (lambda z: z, {"alpha": 0.2, "beta": 0.9}, "at most 1"),
    ],
)
def test_refusals(change, options, message):
    with pytest.raises(InputError, match=message):
        fit_dcc(change(scores(3)), **options)


def test_a_pair_that_never_overlaps_takes_the_mean_correlation():
    z = scores(3)
    z.iloc[:125, 1] = z.iloc[125:, 2] = np.nan
    fit = fit_dcc(z)
    assert fit.target.iloc[1, 2] == pytest.approx(fit.pairs["correlation"].mean())
