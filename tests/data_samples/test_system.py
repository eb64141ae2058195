import pandas as pd
import pytest

from data_samples import synthetic_system


@pytest.mark.parametrize("seed", [0, 5])
def test_the_last_year_end_is_like_the_papers(seed):
    data = synthetic_system(seed)
    banks = data.banks[data.banks["date"] == "2023-12-31"]
    published = {
        "business_model": {
            "CF": (14, 17),
            "CCTPS": (7, 39),
            "CBALIF": (11, 38),
            "PB": (29, 28),
            "URCB": (8, 22),
        },
        "domicile": {"domestic": (6, 20), "EU": (29, 23), "non-EU": (34, 27)},
    }
    for level, expected in published.items():
        found = {
            name: (len(rows), round(100 * rows["capital"].sum() / rows["rea"].sum()))
            for name, rows in banks.groupby(level)
        }
        assert found == expected
    lives = data.banks.groupby("bank")["date"].agg(["min", "max"])
    assert ((lives["min"] <= "2020-12-31") & (lives["max"] == "2023-12-31")).sum() == 63
    assert (lives["max"] < "2023-12-31").any()
    deposits = data.fund_links[data.fund_links["date"] == "2023-12-31"].groupby("fund_type")["deposits"].sum()
    assert (deposits / banks["capital"].sum()).tolist() == pytest.approx([0.09, 0.13, 0.3])


def test_the_seed_decides_the_data():
    pd.testing.assert_frame_equal(synthetic_system(1).banks, synthetic_system(1).banks)
    assert not synthetic_system(1).funds.equals(synthetic_system(2).funds)
