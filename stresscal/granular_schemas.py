"""The tables of the granular stress test."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

from calibration.inputs.schema import Column, Schema
from simulate.granular.tables import THRESHOLDS
from stresscal.schemas import BANKS, INTERBANK

_key = partial(Column, kind="label", key=True, required=True)
_label = partial(Column, kind="label")
_amount = partial(Column, kind="money", bounds=(0, math.inf))
_factor = partial(Column, kind="number", bounds=(0, math.inf))
_pd = partial(Column, kind="ratio", bounds=(0, 1), typical=(0.001, 0.4))
_AMOUNT = _amount("amount", meaning="The market value, or the gross exposure", required=True)
_LGD = replace(BANKS["lgd"], required=True)

ENTITIES = Schema(
    "granular_entities",
    "Banks, funds, firms and governments",
    (
        _key("entity", meaning="A name or code"),
        _label("kind", meaning="bank, fund, firm or government", required=True),
        _label("country", meaning="Your own label"),
        _label("group", meaning="The ultimate parent, for consolidation"),
        _label("sector", meaning="A firm's sector, your own label"),
        _label("fund_type", meaning="A fund's type, your own label"),
        _pd("pd", meaning="A firm's one-year probability of default"),
        _amount("cash", meaning="Cash, deposits and, for a bank, the liquid assets that are not in holdings"),
        *(
            BANKS[name]
            for name in ("capital", "rea", "total_assets", "net_outflows", "provisions", *THRESHOLDS)
        ),
        Column("income", "money", "A bank's usual net operating income over the shock's horizon"),
        _amount(
            "short_term_lent", meaning="A bank's short-term loans to the others, if not known one by one"
        ),
        _amount("long_term_lent", meaning="The same for long-term loans"),
    ),
)
SECURITIES = Schema(
    "granular_securities",
    "Shares and bonds",
    (
        _key("security", meaning="A name or code"),
        _label("kind", meaning="equity or bond", required=True),
        _label("issuer", meaning="An entity, if its default is to be felt"),
        _label("country", meaning="The issuer's, if empty"),
        _label("market", meaning="Securities of one market fall together"),
        _factor(
            "impact_bp", meaning="Price fall per billion sold in a round; the market's estimate if empty"
        ),
        Column("bound", "ratio", "The largest price fall in a round", bounds=(0, 1), typical=(0.011, 1)),
        Column("eligible", "number", "1 if the central bank accepts it", bounds=(0, 1)),
        Column("haircut", "ratio", "When it is pledged", bounds=(0, 1), typical=(0.005, 0.45)),
        Column("risk_weight", "ratio", "In banks' REA", bounds=(0, 12.5), typical=(0.1, 9)),
    ),
)
_HOLDER, _FUND, _BANK = (
    _key(name, meaning=f"A {what} in the entities")
    for name, what in (("holder", "bank or fund"), ("fund", "fund"), ("bank", "bank"))
)
_COUNTRY, _SECTOR = _key("country", meaning="Your own label"), _key("sector", meaning="Your own label")
SYSTEM = (
    ENTITIES,
    SECURITIES,
    Schema(
        "granular_holdings",
        "Who holds which security",
        (_HOLDER, _key("security", meaning="As in the securities"), _AMOUNT),
    ),
    Schema("granular_fund_shares", "Who holds which fund", (_HOLDER, _FUND, _AMOUNT)),
    Schema(
        "granular_loans",
        "Loans to single firms and funds",
        (_BANK, _key("borrower", meaning="A firm or fund"), _AMOUNT, _LGD),
    ),
    Schema(
        "granular_exposures",
        "Banks' other loans, by country and sector",
        (_BANK, _COUNTRY, _SECTOR, _AMOUNT, replace(BANKS["pd"], required=True), _LGD),
    ),
    Schema("granular_deposits", "The banks at which funds keep their cash", (_FUND, _BANK, _AMOUNT)),
    replace(
        INTERBANK, name="granular_interbank", columns=tuple(c for c in INTERBANK.columns if c.name != "date")
    ),
)
CREDIT = Schema(
    "granular_credit",
    "Shocks to the loans by country and sector; `all` stands for any without a row of its own",
    (
        _COUNTRY,
        _SECTOR,
        _pd("top_down_pd", meaning="The starting PD to which the multiplier belongs"),
        _factor("pd_multiplier", meaning="Stressed over starting PD"),
        _label("satellite", meaning="Gives those two from the scenario; `all` is the mean of all satellites"),
        _pd("stressed_pd", meaning="A level, in place of a multiplier"),
        _factor("lgd_multiplier", meaning="Stressed over starting LGD"),
    ),
)
ASSETS = Schema(
    "granular_assets",
    "The market value of firms' assets over time",
    (
        Column("date", "date", "The period's date", key=True, required=True),
        _key("firm", meaning="A firm in the entities"),
        _factor("value", meaning="In any one unit for each firm", required=True),
    ),
    aligned=False,
)
