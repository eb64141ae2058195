"""The tables of banks, funds and markets that a study can list."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

from calibration.inputs.schema import Column, Schema

_DATE = Column("date", "date", "The period's date", key=True, required=True)
_ANY_DATE = replace(_DATE, required=False, meaning="The date; without it, the rows hold at every date")

_key = partial(Column, kind="label", key=True, required=True)
_amount = partial(Column, kind="money", bounds=(0, math.inf))
# `typical` is where a column's larger values lie. It spans less than a factor of 100 wherever it can,
# so that percent and fractions never both fit.
_share = partial(Column, kind="ratio", bounds=(0, 1))
_return = partial(Column, kind="ratio", rule="compound", bounds=(-1, math.inf), typical=(0.002, 0.6))
_rate = partial(Column, kind="ratio", rule="mean", bounds=(-1, 10), typical=(0.001, 0.25))
_buffer = partial(_share, typical=(0.001, 0.09))

FUNDS = Schema(
    "funds",
    "Fund types or single funds over time, with any two of NAV, flow and return",
    (
        _ANY_DATE,
        _key("fund_type", meaning="Your own label"),
        _key("fund", meaning="A single fund, in a panel", required=False),
        _amount("nav", meaning="Net asset value at the period's end"),
        Column("net_flow", "money", "Subscriptions less redemptions", rule="sum"),
        Column("flow", "ratio", "Net flow over last NAV", rule="sum", typical=(0.001, 0.5)),
        _return("return", meaning="Simple return"),
        _amount("cash", meaning="Cash and deposits"),
        _amount("debt", meaning="Bank loans taken"),
        _share("cash_ratio", meaning="Cash over NAV", typical=(0.002, 0.6)),
        Column("leverage", "ratio", "Debt over NAV", bounds=(0, math.inf), typical=(0.0002, 0.45)),
    ),
)
MARKET = Schema(
    "market",
    "The market index and interest rates",
    (
        _DATE,
        Column("index", "number", "The market's level", bounds=(0, math.inf)),
        _return(
            "return", meaning="The market's simple return, used instead of the index", typical=(0.005, 0.5)
        ),
        _rate("short_rate", meaning="A control in the credit betas"),
        _rate("long_rate", meaning="Gives the term spread, with the short rate"),
        _rate("term_spread", meaning="A control in the credit betas", typical=(0.001, 0.1)),
    ),
)
BANKS = Schema(
    "banks",
    "Banks' balance sheets over time",
    (
        _ANY_DATE,
        _key("bank", meaning="A name or code"),
        Column("business_model", "label", "Your own label", required=True),
        Column("domicile", "label", "Your own label"),
        Column("capital", "money", "Regulatory capital"),
        _amount("rea", meaning="Risk exposure amount, or RWA"),
        _amount("total_assets", meaning="Only for checks"),
        _amount("total_liabilities", meaning="Without equity; only for checks"),
        Column("equity", "money", "Book equity; only for checks"),
        _amount("loans", meaning="Credit exposure, without the loans in interbank and fund_links"),
        _amount("non_performing", meaning="Over loans, it gives the loss rate"),
        _share("loss_rate", meaning="PD times LGD, or the non-performing share", typical=(0.001, 0.4)),
        _share("pd", meaning="One-year probability of default of the loans", typical=(0.001, 0.4)),
        _share("lgd", meaning="Loss given default", typical=(0.02, 1)),
        _amount("provisions", meaning="Stock of loan-loss provisions"),
        _amount("equities", meaning="Equities held at fair value"),
        _amount("bonds", meaning="Bonds held at fair value, outside the liquid assets"),
        _amount("liquid_assets", meaning="High-quality liquid assets"),
        _amount("net_outflows", meaning="Stressed net outflows over 30 days"),
        _share(
            "default_ratio", meaning="Capital over REA below which the bank defaults", typical=(0.01, 0.5)
        ),
        _share("distress_ratio", meaning="The same for distress", typical=(0.01, 0.5)),
        _share("minimum_ratio", meaning="Part of the default ratio", typical=(0.01, 0.5)),
        _buffer("pillar2_ratio", meaning="Part of the default ratio"),
        _buffer("tier_shortfall_ratio", meaning="Missing AT1 and Tier 2; part of the default ratio"),
        _buffer("conservation_buffer", meaning="Added for the distress ratio"),
        _buffer("countercyclical_buffer", meaning="Added for the distress ratio", typical=(0.00005, 0.04)),
        _buffer("systemic_risk_buffer", meaning="The largest of these three is added too"),
        _buffer("osii_buffer", meaning="See above"),
        _buffer("gsii_buffer", meaning="See above"),
    ),
)
SECURITIES = Schema(
    "securities",
    "Returns of banks' securities, by business model or by bank",
    (
        _DATE,
        _key("business_model", meaning="As in banks"),
        _key("bank", meaning="A single bank", required=False),
        _return("equities_held", meaning="Return of the equities held"),
        _return("bonds_held", meaning="Return of the bonds held", typical=(0.001, 0.2)),
        _return("bonds_issued", meaning="Return of the bonds issued", typical=(0.001, 0.2)),
    ),
)
INTERBANK = Schema(
    "interbank",
    "Loans between banks, and with one counterparty abroad",
    (
        _ANY_DATE,
        _key("lender", meaning="A bank, or `foreign`"),
        _key("borrower", meaning="A bank, or `foreign`"),
        _amount("short_term", meaning="Can be called in"),
        _amount("long_term", meaning="Is lost if the borrower defaults"),
    ),
)
FUND_LINKS = Schema(
    "fund_links",
    "What ties fund types to banks",
    (
        _ANY_DATE,
        _key("fund_type", meaning="As in funds"),
        _key("bank", meaning="As in banks"),
        _amount("deposits", meaning="The funds' deposits at the bank"),
        _amount("loans", meaning="The bank's loans to the funds"),
        _amount("bonds", meaning="The bank's bonds that the funds hold"),
    ),
)
TRUE_VALUES = Schema(
    "true_values",
    "Known parameters of synthetic data, shown beside the estimates",
    (
        _key("parameter", meaning="A parameter's name"),
        _key("group", meaning="Its fund type or business model"),
        Column("value", "number", "The true value", required=True),
    ),
)

CORE = (FUNDS, MARKET, BANKS, SECURITIES, INTERBANK, FUND_LINKS, TRUE_VALUES)
