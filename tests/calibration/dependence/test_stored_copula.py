import json

import numpy as np
import pandas as pd
import pytest

from calibration import InputError, ParameterSet, fit_copula
from calibration.parameters.copula import StoredCopula


def through_json(fit, path):
    ParameterSet(copula=StoredCopula.of(fit)).save(path / "parameters.json")
    return ParameterSet.load(path / "parameters.json").copula.rebuild()


@pytest.mark.parametrize(
    "options", [{}, {"family": "gaussian", "marginals": "separate"}, {"volatility": "gjr", "ar_lags": 2}]
)
def test_a_rebuilt_copula_draws_the_same_numbers(ragged_fit, tmp_path, options):
    panel = ragged_fit[0]
    fit = fit_copula(panel, "market", **options)
    rebuilt = through_json(fit, tmp_path)
    for how in ({}, {"horizon": 3, "crash_probability": 0.1}):
        assert rebuilt.simulate(300, **how).equals(fit.simulate(300, **how))
    replayed, date = rebuilt.filter(panel), panel.index[150]
    assert replayed.simulate(300, date=date).equals(fit.simulate(300, date=date))
    assert replayed.volatility.equals(fit.volatility)


@pytest.mark.parametrize("dated", [True, False])
def test_carrying_on_equals_one_pass(returns, tmp_path, dated):
    returns.iloc[197:210, 1] = 0.0  # a stale run and a hole that both span the join
    returns.iloc[200:202, 2] = np.nan
    returns = returns if dated else pd.DataFrame(returns.to_numpy())
    rebuilt = through_json(fit_copula(returns.iloc[:200]), tmp_path)
    whole, later = rebuilt.filter(returns), rebuilt.filter(returns.iloc[200:])
    pd.testing.assert_frame_equal(later.volatility, whole.volatility.iloc[200:])
    assert later.simulate(100).equals(whole.simulate(100))


def test_the_future_does_not_change_a_filtered_past(returns):
    fit, date = fit_copula(returns.iloc[:150], "market"), returns.index[200]
    changed = returns.copy()
    changed.iloc[201:] *= -5
    changed.iloc[201:, 1], changed.iloc[201:, 2] = np.nan, 0.0
    first, second = (fit.filter(panel.iloc[150:]).simulate(100, date=date) for panel in (returns, changed))
    assert first.equals(second)


def test_odd_new_data_is_reported_or_refused(returns, codes):
    fit, new = fit_copula(returns.iloc[:200], "market"), returns.iloc[200:]
    assert "calendar-gaps" in codes(fit.filter(new.iloc[2:])) - codes(fit.filter(new.iloc[:1]))
    assert {"series-unknown", "series-absent"} <= codes(fit.filter(new.rename(columns={"bank001": "new"})))
    assert "filter-restarted" in codes(fit.filter(returns))
    shocked = fit.filter(new.mask(new == new.iloc[5, 0], -1e9))
    assert {"scores-limited", "return-outlier"} <= codes(shocked)
    assert np.isfinite(shocked.correlation()).all(axis=None)
    with pytest.raises(InputError, match="are daily, and the model is monthly"):
        fit.filter(new.set_axis(pd.bdate_range("2030-01-01", periods=50)))
    with pytest.raises(InputError, match="already seen"):
        fit.filter(returns, resume=True)
    with pytest.raises(InputError, match="None of the model's series"):
        fit.filter(new.add_prefix("x"))


def test_the_preset_holds_the_papers_estimates(returns):
    preset = ParameterSet.preset("bcl-2024")
    assert preset.copula.summary()["value"].tolist() == [0.9159, 0.021, 0.829, 11, 0.9125]
    assert "0.9159" in preset._repr_html_()
    assert fit_copula(returns, **preset.copula.fixed()).summary()["value"].tolist() == [
        0.9159,
        0.021,
        0.829,
        11,
    ]
    with pytest.raises(InputError, match="belong to no series"):
        preset.copula.rebuild()


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda copula: copula.update(beta=0.999), "at most 1"),
        (lambda copula: copula.update(decay=0.5), "another decay"),
        (lambda copula: copula["panel"].update(market="index"), "market must be"),
        (lambda copula: copula["panel"]["marginals"].pop("pooled"), "marginal 'pooled'"),
        (lambda copula: copula["panel"]["q"].pop(), "6 by 6"),
        (lambda copula: copula["panel"]["target"][0].reverse(), "symmetric"),
    ],
)
def test_a_damaged_file_is_refused(ragged_fit, tmp_path, edit, message):
    stored = json.loads(ParameterSet(copula=StoredCopula.of(ragged_fit[1])).to_json())
    edit(stored["copula"])
    (tmp_path / "parameters.json").write_text(json.dumps(stored))
    with pytest.raises(InputError, match=message):
        ParameterSet.load(tmp_path / "parameters.json")
