"""The system-wide stress test of banks and funds (Fique and Jin 2025, §2 and §5)."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TypeAlias

import numpy as np
import pandas as pd

from calibration.errors import InputError, listing, require_count, suggest
from calibration.findings import Finding
from calibration.inputs.frames import as_numbers
from calibration.parameters.parameter_set import ParameterSet, StressLevel
from simulate.system.draws import propagate
from simulate.system.model import Accounting, Model, Switches, build_model, by_group
from simulate.system.outcome import StressResult, stress_result
from simulate.system.system import System

LEAST_IN_TAIL = 10
_MOST_VALUES = 250_000_000

Values: TypeAlias = Mapping[str, float] | pd.Series


def stress_test(
    system: System,
    parameters: ParameterSet,
    *,
    severity: StressLevel = "adverse",
    market_shock: float = -0.2,
    draws: int = 0,
    seed: int = 0,
    tail: float = 0.1,
    shocks: Values | None = None,
    flows: Values | None = None,
    pds: Values | None = None,
    accounting: Accounting = "balanced",
    banks: bool = True,
    credit_risk: bool = True,
    foreign_lenders: bool = True,
    interbank_lgd: float = 1.0,
    workers: int | None = None,
) -> StressResult:
    """Shock each fund type by its beta times `market_shock`, and run rounds until prices settle.

    With `draws`, each draw adds an innovation from the parameter set, and the result has VaR and ES
    at `tail`. `shocks` gives the fund types' returns outright. `flows` (net, as shares of NAV, by fund
    type) and `pds` (by bank) replace the elasticity and the credit beta in the first round.
    """
    switches = Switches(
        accounting=accounting,
        banks=banks,
        credit_risk=credit_risk,
        foreign_lenders=foreign_lenders,
        interbank_lgd=interbank_lgd,
    )
    model = build_model(system, parameters, severity, switches)
    terms = model.terms._replace(first_flows=_given(flows, model.funds.index, "flows", -1, np.inf))
    if banks:
        terms = terms._replace(first_pds=_given(pds, model.banks.index, "pds", 0, 1))
    model = replace(model, terms=terms)
    findings: list[Finding] = []
    if shocks is None:
        centre = market_betas(model, parameters, severity) * checked_shock(market_shock)
    else:
        centre = _given(shocks, model.funds.index, "shocks", -1, 1)
        if np.isnan(centre).any():
            raise InputError(
                f"There is none for {listing(model.funds.index[np.isnan(centre)])}.",
                where="shocks",
                fix="Give one for every fund type.",
            )
    returns = pd.DataFrame([centre], columns=model.funds.index)
    require_count("draws", draws)
    if draws * (entities := len(model.banks) + len(model.funds)) > _MOST_VALUES:
        what = f"{draws:,} draws for {entities:,} banks and fund types would not fit in memory."
        raise InputError(what, where="draws", fix=f"Use at most {_MOST_VALUES // entities:,}.")
    if draws:
        returns = _innovations(parameters, model.funds.index, draws, seed, tail, findings) + centre
    if floored := int((returns < -1).sum().sum()):
        findings.append(
            Finding("shock-floored", "warning", f"{floored:,} shocks were below -100% and stopped there.")
        )
    returns = returns.clip(lower=-1)
    paths, sums = propagate(model.start, model.terms, returns.to_numpy(), workers)
    return stress_result(model, returns, paths, sums, tail, findings)


def checked_shock(shock: float, name: str = "market_shock") -> float:
    if not -1 <= shock <= 1:
        raise InputError(
            f"{shock} is not a return between -1 and 1.", where=name, fix="Give a fraction, such as -0.2."
        )
    return shock


def market_betas(model: Model, parameters: ParameterSet, severity: StressLevel) -> np.ndarray:
    betas = by_group(parameters, "market_beta", severity, model.funds.index)
    if betas is None:
        raise InputError(
            f"There is no market_beta for the fund types {listing(model.funds.index)}, so there is no shock.",
            where="parameters",
            fix="Add fund and market history, map the types in [preset.labels], or add an [[override]] "
            'with parameter = "market_beta".',
        )
    return betas


def _given(values: Values | None, labels: pd.Index, name: str, low: float, high: float) -> np.ndarray:
    """`values` in the order of `labels`, with NaN where there is none."""
    series = pd.Series({} if values is None else values, dtype=object).rename(str)
    for label in series.index.difference(labels):
        raise InputError(f"'{label}' is not in the system.", where=name, fix=suggest(label, labels))
    numbers = as_numbers(series.reindex(labels), name).copy()
    if ((numbers < low) | (numbers > high)).any():
        raise InputError(f"A value is outside {low:g} to {high:g}.", where=name, fix="Give fractions.")
    return numbers


def _innovations(
    parameters: ParameterSet, types: pd.Index, draws: int, seed: int, tail: float, findings: list[Finding]
) -> pd.DataFrame:
    if not 0 < tail <= 0.5:
        raise InputError(
            f"{tail} cannot be used.", where="tail", fix="Give the share of draws in the tail, such as 0.1."
        )
    if draws * tail < LEAST_IN_TAIL:
        what = f"{draws} draws leave fewer than {LEAST_IN_TAIL} in the tail."
        raise InputError(what, where="draws", fix=f"Use {int(np.ceil(LEAST_IN_TAIL / tail))} or more.")
    law = parameters.innovations
    if law is None or types.intersection(law.fund_types).empty:
        what = "The parameter set has no innovations to draw for these fund types."
        raise InputError(
            what, where="draws", fix="Calibrate it on fund and market returns, or set draws = 0."
        )
    if len(fixed := types.difference(law.fund_types)):
        what = f"There are no innovations for {listing(fixed)}, so the shock there is the same in every draw."
        findings.append(
            Finding("innovations-absent", "warning", what, action="The tails are too thin for them.")
        )
    return law.draw(draws, seed=seed).reindex(columns=types, fill_value=0.0)
