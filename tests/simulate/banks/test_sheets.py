import numpy as np
import pandas as pd
import pytest

from calibration import InputError
from simulate import System
from simulate.banks.basel import PD_CAP, PD_FLOOR, risk_weight, tabled_weight, weight_table

BANKS = pd.DataFrame({"bank": ["A", "B"], "business_model": "m", "capital": [10.0, 20.0], "rea": 100.0})
FUNDS = pd.DataFrame({"fund_type": ["f"], "nav": [100.0], "cash": [2.0], "debt": [0.0]})


def test_basels_own_examples():
    assert risk_weight(np.array([0.01, 0.001]), 0.45) == pytest.approx([0.9232, 0.2965], abs=5e-5)


def test_the_spline_follows_the_formula():
    pds = np.concatenate([np.geomspace(PD_FLOOR, PD_CAP, 3000), np.linspace(0.5, PD_CAP, 500)])
    tabled = [tabled_weight(weight_table(), pd, 1.0) for pd in pds]
    np.testing.assert_allclose(tabled, risk_weight(pds, 1.0), rtol=0, atol=1e-8)


def test_thresholds_from_their_components():
    banks = BANKS.assign(
        minimum_ratio=0.045,
        pillar2_ratio=[0.01, 0.02],
        conservation_buffer=0.025,
        osii_buffer=[0.0, 0.01],
        systemic_risk_buffer=0.005,
    )
    sheets = System(banks=banks).banks
    assert sheets["default_ratio"].tolist() == pytest.approx([0.055, 0.065])
    assert sheets["distress_ratio"].tolist() == pytest.approx([0.085, 0.1])


def test_a_starting_pd_below_the_floor_is_raised_with_a_finding():
    system = System(banks=BANKS.assign(loans=50.0, pd=[0.0, 0.01], lgd=0.45))
    assert system.banks["pd"].tolist() == [PD_FLOOR, 0.01]
    assert [f.code for f in system.findings] == ["pd-floored"]


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"banks": BANKS.assign(bonds=[1.0, np.nan])}, "bank 'B': 'bonds' is empty"),
        ({"banks": BANKS.assign(bank="A")}, "more than one row for bank 'A'"),
        ({"banks": BANKS.drop(columns="rea")}, "'rea' is missing"),
        ({"banks": BANKS.assign(rea=1e5)}, "units of 'capital' and 'rea'"),
        ({"banks": BANKS.assign(lgd=45.0)}, "'lgd' is not between 0 and 1"),
        (
            {
                "banks": BANKS.assign(
                    total_assets=200.0, total_liabilities=[190.0, 170.0], equity=[10.0, 20.0]
                )
            },
            "bank 'B': The balance sheet does not balance",
        ),
        ({"banks": BANKS.assign(total_assets=200.0, loans=150.0, bonds=60.0)}, "alone add up to 210"),
        ({"banks": BANKS.assign(default_ratio=0.1, distress_ratio=0.08)}, "below the default threshold"),
        (
            {"interbank": pd.DataFrame([{"lender": "A", "borrower": "b", "short_term": 1.0}])},
            "Did you mean 'B'",
        ),
        (
            {"interbank": pd.DataFrame([{"lender": "A", "borrower": "A", "short_term": 1.0}])},
            "lends to itself",
        ),
        ({"fund_links": pd.DataFrame([{"fund_type": "f", "bank": "A", "deposits": 3.0}])}, "exceed its cash"),
    ],
)
def test_faulty_tables_are_refused_by_name(tables, message):
    with pytest.raises(InputError, match=message):
        System(**{"funds": FUNDS, "banks": BANKS} | tables)
