"""Joint distress, as market prices imply it."""

from __future__ import annotations

from functools import partial

import pandas as pd
from matplotlib.figure import Figure

from reports import charts
from reports.document import Block, Chart, Columns, Section, Table, Text, view
from reports.sections.network_charts import heat_map, pairs
from reports.wording import count, fixed, percent
from simulate.network.cimdo import JointDistress


def _rare(probability: float) -> str:
    return f"{probability:.1e}".replace("-", "−")


def cimdo_answer(result: JointDistress) -> Text:
    index = result.stability_index
    return Text(
        f"Joint distress: on {index.index[-1]:%Y-%m-%d}, if any of the {result.by_date['entities'].iloc[-1]} "
        f"entities is in distress, {fixed(index.iloc[-1])} are expected to be. That number peaked at "
        f"{fixed(index.max())} on {index.idxmax():%Y-%m-%d}."
    )


def cimdo_section(result: JointDistress, prior: str) -> Section:
    dates = result.by_date.rename_axis("date").reset_index()
    last = result.by_date.index[-1]
    notable = [
        result.stability_index.idxmin(),
        result.stability_index.idxmax(),
        result.joint_probability.idxmax(),
        last,
    ]
    by_date: Columns = {
        "date": ("Date", lambda date: f"{date:%Y-%m-%d}"),
        "entities": ("Entities", count),
        "mean_probability": ("Mean probability of distress", percent),
        "at_least_one": ("At least one in distress", percent),
        "stability_index": ("Stability index", fixed),
        "joint_probability": ("All in distress", _rare),
        "joint_error": ("Its numerical error", _rare),
    }
    entities = (
        pairs(result.probabilities, "date", "entity", "probability")
        .assign(
            average=list(result.average) * len(dates),
            cascade_probability=result.cascade.to_numpy().ravel(),
            multiplier=result.multipliers.to_numpy().ravel(),
        )
        .dropna(subset="probability")
    )
    latest = entities[entities["date"] == last].sort_values("cascade_probability", ascending=False)
    by_entity: Columns = {
        "entity": ("Entity", str),
        "probability": ("Probability of distress", percent),
        "average": ("Its average over the sample", percent),
        "cascade_probability": ("Given its distress, that of another", partial(percent, digits=1)),
    }
    dependence = result.dependence()
    blocks: list[Block] = [
        cimdo_answer(result),
        Text(
            f"CIMDO takes {prior} with the entities' correlations, and changes it as little as possible to "
            "match each date's probabilities of distress. The stability index is the expected number in "
            "distress given that at least one is, so higher is worse. Probabilities from spreads include a "
            "risk premium. The probability that all are in distress depends heavily on the prior and on the "
            "number of entities: read its movement, not its level."
        ),
        Chart("Joint distress over time", partial(_history, result.by_date)),
        Table(
            "cimdo_dates",
            "The calmest date, the peaks and the last date",
            dates,
            view(dates[dates["date"].isin(notable)], by_date),
        ),
        Chart(
            f"Distress dependence on {last:%Y-%m-%d}",
            partial(
                heat_map,
                100 * dependence,
                "This entity is in distress",
                "given that this one is",
                "Probability, %",
            ),
        ),
        Table(
            "cimdo_entities",
            f"Entities on {last:%Y-%m-%d}",
            entities,
            view(latest, by_entity),
            folded=len(latest) > 25,
        ),
        Table(
            "cimdo_dependence",
            "Distress dependence at the last date",
            pairs(dependence, "entity", "given", "probability"),
        ),
        Table(
            "cimdo_correlations",
            "The prior's correlations",
            pairs(result.correlation, "entity", "other", "correlation"),
        ),
    ]
    return Section("Joint distress", tuple(blocks))


def _history(by_date: pd.DataFrame) -> Figure:
    titles = {
        "stability_index": "Stability index",
        "joint_probability": "Probability that all are in distress",
    }
    figure, axes = charts.panels(list(titles.values()), height=2.3)
    for axis, column in zip(axes, titles, strict=True):
        charts.lines(axis, by_date[[column]])
    axes[1].set_yscale("log")
    axes[1].yaxis.set_major_formatter(lambda value, _: _rare(value))
    axes[1].minorticks_off()
    return figure
