"""The spiral of one fund type on its own, without banks."""

from __future__ import annotations

import math
from dataclasses import dataclass

import pandas as pd

from calibration.parameters.kinds import KINDS
from calibration.parameters.parameter_set import Parameter, ParameterSet
from calibration.results import Result
from simulate.arguments import require_between
from simulate.system.model import Accounting
from simulate.system.stress import stress_test
from simulate.system.system import System

_NAME = "fund"


@dataclass(frozen=True, repr=False, eq=False)
class SpiralResult(Result):
    """All in shares of starting NAV. `loss_ratio` is `valuation_loss` plus `outflow`."""

    loss_ratio: float
    first_round: float
    valuation_loss: float
    outflow: float  # under the published accounting, with its second charge
    rounds: pd.DataFrame

    def summary(self) -> pd.DataFrame:
        names = ["first_round", "valuation_loss", "outflow", "loss_ratio"]
        return pd.DataFrame({"share_of_nav": [getattr(self, name) for name in names]}, names)


def fund_spiral(
    *,
    nav: float,
    shock: float,
    elasticity: float,
    impact_bp: float,
    cash_ratio: float = 0.0,
    leverage: float = 0.0,
    accounting: Accounting = "balanced",
) -> SpiralResult:
    """Run return, redemptions, sales and price impact until they die out (Fique and Jin 2025, §2.4).

    `nav` is in billions, `shock` is the return on tradable assets (negative for a fall), and
    `impact_bp` is per billion sold. `cash_ratio` and `leverage` are cash and debt over NAV.
    """
    for name, value, low, high, wanted in (
        ("nav", nav, math.ulp(0), math.inf, "a positive NAV in billions"),
        ("shock", shock, -1, 1, "a return as a fraction, such as -0.2"),
        ("elasticity", elasticity, -math.inf, math.inf, "a number"),
        ("impact_bp", impact_bp, 0, math.inf, "basis points per billion, from 0 up"),
        ("leverage", leverage, 0, math.inf, "debt over NAV, from 0 up"),
        ("cash_ratio", cash_ratio, 0, 1, "cash over NAV as a fraction, such as 0.02"),
    ):
        require_between(name, value, low, high, wanted)
    values = {"flow_elasticity": elasticity, "price_impact_bp": impact_bp}
    parameters = tuple(
        Parameter(
            name=name,
            group=_NAME,
            adverse=value,
            severely_adverse=value,
            unit=KINDS[name].unit,
            source="override",
            method="given",
        )
        for name, value in values.items()
    )
    system = System(
        pd.DataFrame([{"fund_type": _NAME, "nav": nav, "cash_ratio": cash_ratio, "leverage": leverage}])
    )
    result = stress_test(
        system, ParameterSet(parameters=parameters), shocks={_NAME: shock}, accounting=accounting
    )
    losses = result.losses.loc["fund_type", _NAME]
    channels = result.by_channel["loss"].xs("fund_type").xs(_NAME)
    return SpiralResult(
        loss_ratio=float(losses["total"]),
        first_round=float(losses["first_round"]),
        valuation_loss=float(channels["valuation"]),
        outflow=float(channels["outflows"] + channels["outflows_again"]),
        rounds=result.by_round.xs("fund_type").xs(_NAME),
        findings=tuple(finding for finding in result.findings if finding.code != "channel-off"),
    )
