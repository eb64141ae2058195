"""Rolling-window betas of banks' credit risk and securities."""

from __future__ import annotations

from functools import partial

import matplotlib as mpl
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from calibration.regressions.window_betas import BetaFit
from reports import charts
from reports.document import Chart, Columns, Section, Table, Text, view
from reports.wording import count, number, percent, plain

_NOTE = (
    "Each line joins the windows of one length, drawn at their last date. The dashed line is the adverse "
    "value."
)
_COLUMNS: Columns = {
    "security": ("Security", plain),
    "business_model": ("Business model", str),
    "beta": ("Adverse beta", number),
    "std_error": ("Standard error", number),
}


def credit_section(fit: BetaFit) -> Section:
    table = fit.summary().reset_index()
    columns: Columns = _COLUMNS | {
        "mean_all": ("Mean of all windows", number),
        "mean_all_std_error": ("Its standard error", number),
        "share_negative": ("Share negative", partial(percent, digits=0)),
        "windows": ("Windows", count),
    }
    return Section(
        "Credit betas",
        (
            Text(
                "The credit beta is the relative change of a bank's loss rate for each unit of fund "
                "return. The adverse value is the mean of the negative window betas. That is negative even "
                "where there is no effect, so read it beside the mean of all windows."
            ),
            Table("credit_betas", "Credit betas by business model", table, view(table, columns)),
            Chart("Credit beta in every window", partial(_windows, fit.windows, fit.beta), _NOTE),
            Table("credit_beta_windows", "Credit beta in every window", fit.windows),
        ),
    )


def securities_section(fit: BetaFit) -> Section:
    table = fit.summary().reset_index()
    drawn = [
        Chart(
            f"Beta of {plain(security).lower()} in every window",
            partial(_windows, windows, fit.beta[security]),
            _NOTE,
        )
        for security, windows in fit.windows.groupby("security", sort=False)
    ]
    return Section(
        "Securities betas",
        (
            Text(
                "Each beta is the return of banks' securities for each unit of the matching fund type's "
                "return, as the mean over all windows."
            ),
            Table(
                "securities_betas",
                "Securities betas by business model",
                table,
                view(table, _COLUMNS | {"windows": ("Windows", count)}),
            ),
            *drawn,
            Table("securities_beta_windows", "Securities betas in every window", fit.windows),
        ),
    )


def _windows(windows: pd.DataFrame, betas: pd.Series) -> Figure:
    figure, axes = charts.panels(list(betas.index), height=1.6)
    shades = mpl.colormaps["Blues"]
    shortest, longest = windows["years"].min(), windows["years"].max()
    handles = {}
    for axis, (name, beta) in zip(axes, betas.items(), strict=True):
        for years, rows in windows[windows["business_model"] == name].groupby("years"):
            colour = shades(1 - 0.65 * (longest - years) / max(longest - shortest, 1))
            when = rows["end"].dt.year + rows["end"].dt.dayofyear / 366
            handles[years] = axis.plot(
                when, rows["beta"], "-" if len(rows) > 1 else ".", color=colour, linewidth=0.9
            )[0]
        axis.axhline(beta, color=charts.COLOURS[1], linestyle="--")
        axis.xaxis.set_major_locator(MaxNLocator(4, integer=True))
    ends = sorted({shortest, longest})
    charts.legend(figure, [handles[years] for years in ends], [f"{years}-year windows" for years in ends])
    return figure
