"""The dynamic copula of firms' returns: its estimates, its series and its tails."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import partial

import pandas as pd

from calibration.dependence.profile import CopulaProfile
from calibration.dependence.screening import label as day
from calibration.inputs.calendars import Frequency
from reports.document import Block, Chart, Columns, Section, Table, Text, view
from reports.sections import copula_charts
from reports.wording import count, fixed, percent, plain, rough_percent

_three, _four, _tenths = partial(fixed, digits=3), partial(fixed, digits=4), partial(percent, digits=1)
_NAMES = {
    "decay": "Volatility decay",
    "alpha": "DCC alpha",
    "beta": "DCC beta",
    "dof": "Degrees of freedom",
    "asset_decay": "Decay of assets' covariance",
}
_METHODS = {
    "median": "Median over series",
    "macgyver": "Median over pairs",
    "composite": "Composite likelihood",
    "neighbours": "Likelihood of neighbours",
    "full": "Full likelihood",
    "smoothing": "Exponential smoothing",
    "joint": "Joint likelihood",
    "pairwise": "Pairs' likelihoods",
    "fixed": "Fixed",
}
_VOLATILITIES = {"ewma": "an EWMA", "garch": "its own GARCH model", "gjr": "its own GJR-GARCH model"}
_MOST_MARGINALS = 2  # in the chart; the tables have all

Profiles = Mapping[Frequency, CopulaProfile]


def _value(value: float) -> str:
    return "∞" if math.isinf(value) else fixed(value, 4 if abs(value) <= 1 else 1)


def copula_answer(profile: CopulaProfile) -> Text:
    fit, history = profile.fit, profile.by_date["mean_correlation"]
    text = (
        f"Co-movement: the mean correlation among {len(profile.series)} series peaked at "
        f"{fixed(history.max())} on {day(history.idxmax())}"
    )
    if math.isnan(profile.last_correlation):
        return Text(f"{text}.")
    text += f", and is now {fixed(profile.last_correlation)}."
    if math.isfinite(fit.dof):
        text += (
            f" With {fixed(fit.dof, 1)} degrees of freedom, an extreme loss of one comes with that of a "
            f"given other {percent(profile.last_tail_dependence, 0)} of the time."
        )
    return Text(text)


def copula_section(
    profiles: Profiles,
    basis: str,
    exits: pd.DataFrame,
    truth: pd.Series | None,
    assets: tuple[Frequency, float, str] | None = None,
) -> Section:
    """The first of `profiles` is the study's model. The others are the same model at other frequencies."""
    frequency, main = next(iter(profiles.items()))
    others = " Only the first frequency is stored and used further." if len(profiles) > 1 else ""
    blocks: list[Block] = [
        copula_answer(main),
        Text(
            f"The model is fitted to {frequency} log returns of {basis} ({main.sample}). Each series' "
            f"volatility follows {_VOLATILITIES[main.fit.volatility_model]}, and the correlations move with "
            "recent returns: alpha is how fast they react, and alpha plus beta how long that lasts. Fewer "
            "degrees of freedom mean more joint extremes. Each series counts on the dates that it "
            f"has.{others}"
        ),
        _estimates(profiles, truth, assets),
        *_constancy(profiles),
        Chart(
            "Volatility and correlation over time",
            partial(copula_charts.histories, {name: one.by_date for name, one in profiles.items()}),
            "Each value is as known the date before. The band holds the middle half of the firms.",
        ),
        Table("copula_by_date", "Volatility and correlation by date", _stacked(profiles, "by_date")),
        Chart("Each series' life span", partial(copula_charts.life_spans, main.fit.history.returns.notna())),
        _series(profiles, exits),
        *_spread(profiles),
        *_tails(profiles),
    ]
    return Section("Copula of firms' returns", tuple(blocks))


def _stacked(profiles: Profiles, table: str) -> pd.DataFrame:
    frames = {name: getattr(profile, table) for name, profile in profiles.items()}
    stacked = pd.concat(frames, names=["frequency"])
    return stacked.reset_index([name for name in stacked.index.names if name]).reset_index(drop=True)


def _estimates(
    profiles: Profiles, truth: pd.Series | None, assets: tuple[Frequency, float, str] | None
) -> Table:
    frequency, main = next(iter(profiles.items()))
    table = _stacked(profiles, "estimates")
    if assets is not None:
        row = {"frequency": assets[0], "parameter": "asset_decay", "value": assets[1], "method": assets[2]}
        table = pd.concat([table, pd.DataFrame([row])], ignore_index=True)
    if truth is not None:
        table["true_value"] = table["parameter"].map(truth).where(table["frequency"] == frequency)
    columns: Columns = {
        "frequency": ("Returns", plain),
        "parameter": ("Parameter", _NAMES.__getitem__),
        "value": ("Estimate", _value),
        "true_value": ("True value", _value),
        "lower": (f"Bootstrap {rough_percent(main.level)} from", _value),
        "upper": ("to", _value),
        "profile_lower": ("Likelihood 95% from", _value),
        "profile_upper": ("up to", _value),
        "method": ("Method", _METHODS.__getitem__),
    }
    note = "The likelihood interval holds the other parameters fixed."
    if "lower" in table:
        note += " The bootstrap interval allows for all of them, and for the estimator's bias."
    return Table("copula_estimates", "The copula's parameters", table, view(table, columns), note)


def _constancy(profiles: Profiles) -> list[Block]:
    rows = [(name, p.constancy.statistic, p.constancy.pvalue) for name, p in profiles.items() if p.constancy]
    table = pd.DataFrame(rows, columns=["frequency", "statistic", "pvalue"])
    columns: Columns = {
        "frequency": ("Returns", plain),
        "statistic": ("Statistic", fixed),
        "pvalue": ("p-value", _four),
    }
    note = "A small p-value says that the correlations move."
    title = "Test of constant correlation"
    return [Table("copula_constancy", title, table, view(table, columns), note)] if rows else []


def _series(profiles: Profiles, exits: pd.DataFrame) -> Table:
    table = _stacked(profiles, "series")
    table = table.assign(
        exit=exits["date"].reindex(table["series"]).to_numpy(), reason=table["series"].map(exits["reason"])
    )
    columns: Columns = {
        "series": ("Series", str),
        "first": ("First return", day),
        "last": ("Last", day),
        "observations": ("Returns", count),
        "missing": ("Missing", count),
        "decay": ("Own decay", _three),
        "mean_volatility": ("Mean volatility", _tenths),
        "last_volatility": ("Latest", _tenths),
        "reason": ("Exit", str),
    }
    shown = view(table[table["frequency"] == next(iter(profiles))], columns)
    return Table("copula_series", "The series", table, shown, "Volatilities are annual.", len(shown) > 25)


def _spread(profiles: Profiles) -> list[Block]:
    table = _stacked(profiles, "spread")
    if table.empty:
        return []
    fit = next(iter(profiles.values())).fit
    columns: Columns = {
        "frequency": ("Returns", plain),
        "parameter": ("Parameter", _NAMES.__getitem__),
        "estimates": ("Estimates", count),
        "p05": ("5%", _three),
        "p25": ("25%", _three),
        "median": ("Median", _three),
        "p75": ("75%", _three),
        "p95": ("95%", _three),
    }
    title = "The spread of the single series' and the pairs' estimates"
    own = {"decay": fit.ewma.decays}
    pairs = {name: p.fit.dcc.pairs for name, p in profiles.items() if p.fit.dcc.pairs is not None}
    blocks: list[Block] = [
        Table("copula_spread", "Quantiles of those estimates", table, view(table, columns))
    ]
    if fit.dcc.pairs is not None:
        own |= {name: fit.dcc.pairs[name] for name in ("alpha", "beta")}
        stacked = pd.concat(pairs, names=["frequency"]).reset_index()
        blocks.append(Table("copula_pairs", "Each pair's estimates", stacked.filter(regex="^(?!level_)")))
    drawn = {
        _NAMES[name]: (values.dropna(), getattr(fit, name)) for name, values in own.items() if values.count()
    }
    note = "The line is the value used. A pair with an alpha of 0 has no beta."
    return [Chart(title, partial(copula_charts.spreads, drawn), note), *blocks]


def _tails(profiles: Profiles) -> list[Block]:
    main, table = next(iter(profiles.values())), _stacked(profiles, "tails")
    columns: Columns = {
        "frequency": ("Returns", plain),
        "marginal": ("Marginal", str),
        "tail": ("Tail", plain),
        "threshold": ("Threshold", fixed),
        "excesses": ("Values beyond it", count),
        "shape": ("Shape", _three),
        "scale": ("Scale", _three),
    }
    note = "In units of volatility. A shape of 0 is an exponential tail, and a larger one is heavier."
    shown = list(main.fit.marginals)[:_MOST_MARGINALS]
    return [
        Table("copula_tails", "The fitted tails", table, view(table, columns), note, len(table) > 25),
        Chart(
            "Do the tails fit?",
            partial(copula_charts.tails, main.thresholds, main.quantiles, shown),
            "Where the Pareto law holds, the mean excess is a straight line, the shape is level and the "
            "points lie on the diagonal. Bands are two standard errors wide on each side, and take the "
            "residuals as independent, so they are too narrow for a pool. The tables have every marginal.",
        ),
        Table("copula_thresholds", "Mean excess and shape by threshold", _stacked(profiles, "thresholds")),
        Table("copula_tail_quantiles", "Observed and fitted tail quantiles", _stacked(profiles, "quantiles")),
    ]
