import numpy as np
import pandas as pd
import pytest
from scipy.stats import spearmanr

from calibration import InputError
from calibration.regressions.reaction_threshold import fit_reaction_threshold, reaction_sample
from data_samples.buffers import BUFFER, buffer_items


def panel(threshold, seed=0, banks=40):
    return buffer_items(np.random.default_rng(seed), pd.Series(1.0, range(banks)), threshold)


@pytest.mark.parametrize("truth", [0.15, 0.35])
def test_a_known_threshold_is_recovered(truth):
    fit = fit_reaction_threshold(panel(truth), BUFFER)
    assert fit.threshold == pytest.approx(truth, abs=0.015)
    assert fit.pvalue <= 0.01
    assert 0 < fit.std_error < 0.03


def test_the_profile_is_spearmans_correlation():
    items = panel(0.25, banks=15)
    pairs, _ = reaction_sample(items, BUFFER)
    for threshold, correlation in (
        fit_reaction_threshold(items, BUFFER).profile["correlation"].iloc[::8].items()
    ):
        censored = pairs["fall"].where(pairs["fall"] > threshold, 0)
        assert correlation == pytest.approx(spearmanr(censored, pairs["turnover"]).statistic)


def test_falls_and_turnover_by_hand_and_not_across_a_gap():
    dates = pd.to_datetime(["2020-03-31", "2020-06-30", "2020-09-30", "2021-03-31"])
    rows = [
        (date, bank, "cash", cash)
        for bank in range(20)
        for date, cash in zip(dates, [100, 60, 70, 1], strict=True)
    ]
    rows += [(dates[2], bank, "deposits", 15) for bank in range(20)]
    pairs, findings = reaction_sample(
        pd.DataFrame(rows, columns=["date", "bank", "item", "amount"]), ["cash"]
    )
    np.testing.assert_allclose(pairs[["fall", "turnover"]], [[0.4, 0.25]] * 20)
    assert findings[0].what.startswith("20 observations")


def test_volatile_banks_that_never_react_give_no_threshold():
    rng = np.random.default_rng(0)
    found = 0
    for _ in range(10):
        cash = pd.DataFrame(np.exp(rng.normal(size=(20, 20)).cumsum(axis=0) * np.linspace(0.01, 0.2, 20)))
        items = cash.rename_axis("date").reset_index().melt("date", var_name="bank", value_name="amount")
        fit = fit_reaction_threshold(items.assign(item="cash"), ["cash"])
        found += not np.isnan(fit.threshold)
    assert found <= 1
    assert fit.findings[-1].code == "threshold-not-found"


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda items: items.assign(amount=items["amount"].mask(items.index == 5)), "bank '0'.*empty"),
        (lambda items: pd.concat([items, items.iloc[:1]]), "more than one row"),
        (lambda items: items[items["date"] < "2018-07"], "Only 5 times"),
        (lambda items: items.assign(item="x" + items["item"]), "buffer_items"),
    ],
)
def test_bad_input_is_refused(spoil, message):
    with pytest.raises(InputError, match=message):
        fit_reaction_threshold(spoil(panel(0.25, banks=5)), BUFFER)
