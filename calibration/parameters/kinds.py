"""The kinds of parameter: unit, what each is grouped by, and its severely adverse rule."""

from __future__ import annotations

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Kind:
    name: str
    title: str
    unit: str
    grouped_by: str | None
    scaled: bool = True  # whether the severely adverse value is a multiple of the adverse one
    bounds: tuple[float, float] = (-math.inf, math.inf)


KINDS = {
    kind.name: kind
    for kind in (
        Kind("market_beta", "Market beta", "fund return per market return", "fund_type", scaled=False),
        Kind("flow_elasticity", "Flow elasticity", "share of NAV per unit of return", "fund_type"),
        Kind(
            "price_impact_bp",
            "Price impact",
            "bp per billion sold in a round",
            "fund_type",
            bounds=(0, math.inf),
        ),
        Kind("credit_beta", "Credit beta", "relative change of PD per unit of fund return", "business_model"),
        Kind(
            "equities_held_beta", "Beta of equities held", "return per equity fund return", "business_model"
        ),
        Kind("bonds_held_beta", "Beta of bonds held", "return per bond fund return", "business_model"),
        Kind("bonds_issued_beta", "Beta of bonds issued", "return per bond fund return", "business_model"),
        Kind(
            "credit_constraint",
            "Credit constraint",
            "borrowing per unit of capital above distress",
            None,
            False,
            (0, math.inf),
        ),
        Kind(
            "reaction_threshold",
            "Reaction threshold",
            "share of the liquidity buffer lost",
            None,
            False,
            (0, 1),
        ),
    )
}

SEVERITY_MULTIPLIER = 1.15
