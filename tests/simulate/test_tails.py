import numpy as np
import pytest
from scipy import stats

from simulate.tails import es_ratio, tail_risk


def test_ten_losses_by_hand():
    risk = tail_risk(np.arange(1.0, 11), 0.2)
    assert (risk.var, risk.es) == (8, 9.5)


def test_estimates_and_their_errors_match_the_normal_law():
    draws = np.random.default_rng(0).standard_normal((400, 2, 2000))
    risks = [tail_risk(x, 0.1) for x, _ in draws]
    ratios = np.array(
        [es_ratio(tail_risk(2 * x + 0.5 * y, 0.1), risk) for (x, y), risk in zip(draws, risks, strict=True)]
    )
    quantile = stats.norm.ppf(0.9)
    for values, errors, truth in (
        ([r.var for r in risks], [r.var_error for r in risks], quantile),
        ([r.es for r in risks], [r.es_error for r in risks], stats.norm.pdf(quantile) / 0.1),
        (ratios[:, 0], ratios[:, 1], np.hypot(2, 0.5)),
    ):
        assert np.mean(values) == pytest.approx(truth, abs=0.01)
        assert np.mean(errors) == pytest.approx(np.std(values), rel=0.12)
