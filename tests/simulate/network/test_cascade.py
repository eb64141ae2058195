import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from calibration import InputError, read_table
from simulate.network.cascade import default_cascade

NAMES = list("ABCD")


def four_banks():
    """B has lent 30 to A, and 20 to C. D has lent 10 to B and 15 to C."""
    claims = pd.DataFrame(0.0, NAMES, NAMES)
    claims.loc["B", ["A", "C"]] = 30, 20
    claims.loc["D", ["B", "C"]] = 10, 15
    return claims, pd.Series([50.0, 10, 6, 20], NAMES)


def random_network(seed, count=9):
    rng = np.random.default_rng(seed)
    claims = rng.exponential(1, (count, count)) * (rng.random((count, count)) < 0.4) * (1 - np.eye(count))
    return pd.DataFrame(claims), pd.Series(rng.uniform(0.2, 2, count))


def slow_cascade(claims, capital, first, lgd, cost):
    rounds = {first: 0}
    while True:
        loss = {i: sum(lgd * claims[i][h] + cost * claims[h][i] for h in rounds) for i in range(len(capital))}
        new = [i for i in loss if i not in rounds and loss[i] > capital[i]]
        if not new:
            return rounds, loss
        rounds |= dict.fromkeys(new, max(rounds.values()) + 1)


def test_a_case_worked_by_hand():
    # A fails: B loses 0.4 * 30 = 12 > 10. C then loses 0.35 * 20 = 7 > 6, and D 0.4 * (10 + 15) = 10 < 20.
    result = default_cascade(*four_banks())
    assert result.induced_failures.to_dict() == {"A": 2, "B": 1, "C": 0, "D": 0}
    np.testing.assert_array_equal(result.failure_round.loc["A"], [0, 1, 2, np.nan])
    np.testing.assert_allclose(result.direct_losses.loc["A"], [0, 1.2, 0, 0])
    np.testing.assert_allclose(result.losses.loc["A"], [0, 20 / 10, 7 / 6, 10 / 20])
    assert result.contagion_index["A"] == pytest.approx((2 + 7 / 6 + 0.5) / 3)
    assert result.by_bank.loc["A", "contagion_funding"] == pytest.approx(7 / 6 / 3)
    assert result.by_bank.loc["A", "system_loss"] == pytest.approx(37 / 36)
    assert result.vulnerability_index["D"] == pytest.approx((10 + 10 + 6) / 20 / 3)
    assert result.by_bank["vulnerability_level"].tolist() == [0, 1, 2, 0]
    assert result.findings == ()


def test_a_billion_of_lost_funding_costs_350_million_as_in_the_fsap():
    result = default_cascade(pd.DataFrame([[0, 1000], [0, 0]]), pd.Series([1000, 1000]))
    assert result.losses.to_numpy().tolist() == [[0, 0.35], [0.4, 0]]


def test_a_loss_equal_to_capital_is_survived():
    claims = pd.DataFrame([[0, 3], [0, 0]])
    assert default_cascade(claims, [0.3, 9], lgd=0.1).induced_failures[1] == 0
    assert default_cascade(claims, [0.2999, 9], lgd=0.1).induced_failures[1] == 1


@given(st.integers(0, 10_000), st.floats(0, 1), st.floats(0, 1))
def test_the_kernel_matches_its_slow_twin(seed, lgd, funding_loss):
    claims, capital = random_network(seed)
    result = default_cascade(claims, capital, lgd, funding_loss, 0.8)
    for first in claims.index:
        rounds, loss = slow_cascade(claims.to_numpy(), capital, first, lgd, 0.8 * funding_loss)
        assert result.failure_round.loc[first].dropna().to_dict() == rounds
        expected = (pd.Series(loss) / capital).drop(first)
        np.testing.assert_allclose(result.losses.loc[first].drop(first), expected, atol=1e-12)


def test_the_sweep_gives_the_lowest_lgd_of_each_failure():
    result = default_cascade(*four_banks(), lgd_sweep=[1, 0.2, 0.4, 0.6])
    assert result.lowest_lgd.loc["A", ["B", "D"]].tolist() == [0.4, 1]
    assert result.lowest_lgd.loc["C", "B"] == 0.6
    assert result.sweep["most_induced_failures"].to_dict() == {0.2: 1, 0.4: 2, 0.6: 2, 1: 3}


def test_order_units_and_workers_do_not_matter():
    claims, capital = random_network(1, 150)
    plain = default_cascade(claims, 3 * capital, workers=1)
    other = default_cascade(1e9 * claims.iloc[:, ::-1].rename(columns=str), 3e9 * capital[::-1], workers=3)
    assert plain.induced_failures.nunique() > 1
    pd.testing.assert_frame_equal(
        plain.by_bank.drop(columns="capital"), other.by_bank.drop(columns="capital")
    )


def test_blanks_and_own_claims_are_reported():
    claims, capital = four_banks()
    claims.loc["A", "A"], claims.loc["B", "B"], claims.loc["C", "D"] = 99, np.nan, np.nan
    result = default_cascade(claims, capital)
    assert [finding.code for finding in result.findings] == ["own-claims-dropped", "claims-blank"]
    assert result.induced_failures["A"] == 2
    with pytest.raises(InputError, match=r"1 of the 12 claims are blank, in the rows of 'C'"):
        default_cascade(claims, capital, blanks="refuse")


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda x, k: (x.drop(columns="C"), k), "not square: there is a row but no column for 'C'"),
        (lambda x, k: (x.replace(15, -15), k), "row 'D', column 'C': The claim is negative"),
        (lambda x, k: (x, k.drop("B")), "no capital for 'B'"),
        (lambda x, k: (x, k.replace(6, 0)), "not positive for 'C'"),
        (lambda x, k: (x, k, 40), "lgd: 40"),
        (lambda x, k: (x, k, 0.4, 0.35, np.inf), "discount"),
    ],
)
def test_bad_input_is_refused_by_name(spoil, message):
    with pytest.raises(InputError, match=message):
        default_cascade(*spoil(*four_banks()))


def test_a_matrix_is_taken_as_read_table_returns_it(tmp_path):
    claims, capital = four_banks()
    claims.rename_axis("reporter").to_csv(tmp_path / "claims.csv")
    assert default_cascade(read_table(tmp_path / "claims.csv"), capital).induced_failures["A"] == 2


def test_capital_may_have_its_names_in_a_column():
    claims, capital = four_banks()
    listed = pd.DataFrame({"bank": NAMES, "capital": capital.to_numpy()})[::-1].reset_index(drop=True)
    assert default_cascade(claims, listed).by_bank.equals(default_cascade(claims, capital).by_bank)
