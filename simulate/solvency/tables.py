"""The tables that describe banks in the solvency tests."""

from __future__ import annotations

from calibration.inputs.schema import Column, Schema
from simulate.supervisory.checks import amount, key, share, signed_amount, text, years

_BANK = key("bank", meaning="As in solvency_banks")

SOLVENCY_BANKS = Schema(
    "solvency_banks",
    "Banks' capital and yearly income at the start. A study takes what is missing from `banks`",
    (
        key("bank", meaning="A name or code"),
        text("business_model", meaning="Your own label"),
        signed_amount("capital", meaning="Common equity Tier 1"),
        amount("additional_tier1", meaning="Stays as it is"),
        amount("tier2", meaning="Stays as it is"),
        amount("rea", meaning="Risk exposure amount, for all risks"),
        amount("total_assets", meaning="For the leverage ratio"),
        share(
            "pillar2_ratio",
            meaning="Added to the total-capital hurdle, for dividends only",
            typical=(0.001, 0.09),
        ),
        signed_amount("net_interest_income", meaning="Grows with GDP, before the effect of rates"),
        signed_amount("other_income", meaning="Fees and other recurring income; grows with GDP"),
        amount("fund_fees", meaning="Income from funds; follows their assets"),
        amount("operating_costs", meaning="Grow with GDP, and never fall"),
        Column(
            "return_on_assets",
            "ratio",
            "After tax; stands in for the four above",
            bounds=(-0.2, 0.2),
            typical=(0.0005, 0.04),
        ),
        amount("funding", meaning="Liabilities whose cost follows the money-market rate"),
        amount("equities", meaning="Held at fair value"),
    ),
)
LOAN_BOOKS = Schema(
    "loan_books",
    "Banks' credit portfolios",
    (
        _BANK,
        key("portfolio", meaning="Your own label"),
        text("approach", meaning="irb or standardised", required=True),
        text(
            "asset_class",
            meaning="corporate, institution, sovereign, mortgage, revolving or other_retail",
            required=True,
        ),
        amount("exposure", meaning="Performing exposure at default", required=True),
        share(
            "pd",
            meaning="IRB: through the cycle. Standardised: the yearly default rate",
            typical=(0.001, 0.4),
        ),
        share(
            "npl_ratio",
            meaning="Standardised, in place of a PD: its rise gives the defaults",
            typical=(0.001, 0.4),
        ),
        share(
            "lgd", meaning="Loss given default, or the provisioning rate", required=True, typical=(0.02, 1)
        ),
        Column(
            "risk_weight",
            "ratio",
            "Standardised: needed. IRB: the formula is scaled to it",
            bounds=(0, 12.5),
            typical=(0.05, 4),
        ),
        years("maturity", meaning="IRB, other than retail: 1 to 5 years; 2.5 if empty", bounds=(1, 5)),
        Column("ltv", "ratio", "Loan to value, if secured on property", bounds=(0.01, 3), typical=(0.1, 3)),
        share("interest_rate", meaning="What defaulted loans stop earning", typical=(0.003, 0.25)),
        text("satellite", meaning="The PD path to follow, or `none`; see the manual if empty"),
    ),
)
BOND_BOOKS = Schema(
    "bond_books",
    "Banks' bonds at fair value",
    (
        _BANK,
        key("portfolio", meaning="Your own label; each has a path of yields"),
        amount("value", meaning="Fair value", required=True),
        years("duration", meaning="Modified duration, in years", required=True),
    ),
)
REPRICING_GAPS = Schema(
    "repricing_gaps",
    "Banks' positions by time to repricing",
    (
        _BANK,
        key("bucket", meaning="Your own label"),
        Column("months", "number", "The bucket's mean time to repricing", required=True, bounds=(0, 1200)),
        amount("assets", meaning="Assets that reprice then", required=True),
        amount("liabilities", meaning="Liabilities that reprice then", required=True),
    ),
)
FX_POSITIONS = Schema(
    "fx_positions",
    "Banks' net open positions in foreign currencies",
    (
        _BANK,
        key("currency", meaning="Your own label; each has a path"),
        signed_amount("position", meaning="Assets less liabilities, in the study's currency", required=True),
    ),
)
LARGE_EXPOSURES = Schema(
    "large_exposures",
    "Banks' largest exposures to groups of clients",
    (
        _BANK,
        key("counterparty", meaning="A name or code"),
        amount("exposure", meaning="Before any mitigation", required=True),
        amount("mitigation", meaning="Financial collateral and guarantees, the state's included"),
        amount("property_collateral", meaning="After regulatory haircuts"),
    ),
)
