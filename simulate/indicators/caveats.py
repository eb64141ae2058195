"""What a reader of the indicators must know."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import pandas as pd

from calibration.dependence.screening import label
from calibration.errors import listing
from calibration.findings import Finding
from simulate.indicators.dates import AtDate
from simulate.indicators.outcome import RiskIndicators
from simulate.indicators.paths import RAREST
from simulate.indicators.shortfall import FEW_DRAWS

_BEYOND_THE_DATA = 1e-3


def caveats(result: RiskIndicators, at_dates: Sequence[AtDate]) -> Iterator[Finding]:
    total, banks = result.total, result.by_bank
    for model in ("equity", "assets"):
        proxied = pd.Series([one.proxied.get(model, []) for one in at_dates], total.index)
        if (used := proxied.map(len) > 0).any():
            what = (
                f"{listing(proxied.explode().dropna().unique())} have no fitted returns of {model} "
                f"{_when(used)}. They take the other banks' mean volatility and correlations."
            )
            yield Finding("bank-proxied", "warning", what)
    for column, measures in (("debt", "capital shortfall"), ("merton_pd", "solvency")):
        if column in banks and (lacking := banks[column].isna()).any():
            some = lacking.groupby("date").any()
            whole = lacking.groupby("date").all().equals(some)
            who = "All banks" if whole else listing(banks.index[lacking].unique("bank"))
            what = f"{who} lack the data for {measures} {_when(some)}, and are then not in its totals."
            yield Finding("bank-not-covered", "note" if whole else "warning", what)
    if (banks["es"].isna() & (banks["equity"] > 0)).any():
        what = (
            "A lower tail has a shape of 1 or more, so its banks and their groups have no ES of log returns."
        )
        yield Finding("es-undefined", "critical", what, action="Check the returns for outliers.")
    yield from _crash_caveats(result.crashes["probability"], result.rules.cap)
    if (few := pd.Series([one.effective_draws < FEW_DRAWS for one in at_dates], total.index)).any():
        what = (
            f"SRISK rests on fewer than {FEW_DRAWS} effective draws {_when(few)}, so its error is unreliable."
        )
        yield Finding("crash-draws-few", "warning", what, action="Raise `draws`.")
    undefined = result.by_group.filter(like="stability_index").isna()
    if undefined.any(axis=None):
        what = (
            f"The stability index is undefined, and left blank, where no draw has a bank in distress: in "
            f"{listing(undefined.columns[undefined.any()])}, for some groups and dates."
        )
        yield Finding("stability-undefined", "note", what)
    if not result.exits.empty:
        exits = ", ".join(f"'{row.bank}' by {label(row.date)}" for row in result.exits.head(8).itertuples())
        what = f"Totals lose the banks that leave, {len(result.exits)} in all: {exits}."
        yield Finding("banks-exited", "note", what)


def _crash_caveats(probability: pd.Series, cap: float) -> Iterator[Finding]:
    what = (
        f"Log returns stop at {cap:g} in the means of equity, which a heavy upper tail would make infinite."
    )
    yield Finding("returns-capped", "note", what)
    if (limited := probability <= RAREST).any():
        what = (
            f"The fitted tail all but rules out SRISK's crash {_when(limited)}. The market's worst "
            f"{RAREST:g} of outcomes stand in for it, which is a milder fall."
        )
        yield Finding("crash-limited", "warning", what, action="Choose a milder `crash`, or add history.")
    if (rare := (probability < _BEYOND_THE_DATA) & ~limited).any():
        what = (
            f"SRISK's crash has a probability below {_BEYOND_THE_DATA:g} {_when(rare)}. Banks' losses then "
            "rest on the far ends of the fitted tails, and may be overstated."
        )
        yield Finding("crash-rare", "warning", what)


def _when(flags: pd.Series) -> str:
    first, last = flags.index[flags][[0, -1]]
    return (
        f"on {label(first)}"
        if first == last
        else f"on {flags.sum()} dates from {label(first)} to {label(last)}"
    )
