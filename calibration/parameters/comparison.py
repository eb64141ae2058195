"""Two parameter sets side by side: what moved, by how much against its error, and why."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from calibration.findings import Finding
from calibration.inputs.fingerprints import UNDATED
from calibration.parameters.parameter_set import ParameterSet
from calibration.parameters.tidy import headline_numbers
from calibration.results import Result

# The tables behind each kind of estimate, by the start of its name. Any other kind may rest on any table.
_TABLES = {
    ("market_beta", "innovation"): ("funds", "market"),
    ("flow_elasticity",): ("funds",),
    ("credit_beta",): ("banks", "funds", "market"),
    ("equities_held", "bonds_held", "bonds_issued"): ("securities", "funds"),
}


@dataclass(frozen=True, repr=False, eq=False)
class Comparison(Result):
    changes: pd.DataFrame  # a row for each parameter
    data: pd.DataFrame  # for each table, the months that are new, revised and gone
    rule: str

    def summary(self) -> pd.DataFrame:
        return self.changes[["name", "group", "old", "new", "change", "in_errors", "material", "cause"]]


def compare_parameters(
    old: ParameterSet,
    new: ParameterSet,
    *,
    restated: ParameterSet | None = None,
    errors: float = 2.0,
    share: float = 0.1,
) -> Comparison:
    """A change is material from `errors` old standard errors, or without one from `share` of the old value.

    `restated` is the new study calibrated as of the old date. It splits each change into the part due to
    revised data or settings and the part due to new data.
    """
    data = data_changes(old, new)
    keys = ["name", "group"]
    before, after = (headline_numbers(one).set_index(keys) for one in (old, new))
    index = after.index.append(before.index.difference(after.index))
    before, after = before.reindex(index), after.reindex(index)
    change, error = after["value"] - before["value"], before["std_error"].fillna(after["std_error"])
    table = pd.DataFrame(
        {"old": before["value"], "new": after["value"], "change": change, "std_error": error}
    )
    table["in_errors"] = change / error.where(error > 0)
    table["severely_adverse_change"] = after["severely_adverse"] - before["severely_adverse"]
    by_share = (change.abs() > share * before["value"].abs()) | (
        (change == 0) & (table["severely_adverse_change"].abs() > share * before["severely_adverse"].abs())
    )
    table["material"] = np.where(error > 0, table["in_errors"].abs() >= errors, by_share) | change.isna()
    revised = set(data.loc[(data["revised"] > 0) | (data["gone"] > 0), "table"])
    known = bool(old.data and new.data)
    table["cause"] = [
        _cause(key[0], before.loc[key], after.loc[key], revised if known else None) for key in index
    ]
    both = (before["source"] == "estimated") & (after["source"] == "estimated")
    middle = (
        np.nan if restated is None else headline_numbers(restated).set_index(keys)["value"].reindex(index)
    )
    table["from_revisions"] = (middle - before["value"]).where(both)
    table["from_new_data"] = (after["value"] - middle).where(both)
    findings = []
    if old.currency and new.currency and old.currency != new.currency:
        what = (
            f"The old set is in {old.currency} and the new one in {new.currency}, so their price impacts "
            "differ in unit."
        )
        findings.append(Finding("currency-mismatch", "critical", what, "comparison"))
    for row in data[data["table"].isin(revised)].itertuples():
        what = (
            f"Of the months that the old set knew, {row.revised} have other values now and {row.gone} are "
            f"gone, the first being {row.first_revised}."
        )
        findings.append(
            Finding(
                "data-revised", "warning", what, f"table '{row.table}'", "Check that the revision is meant."
            )
        )
    rule = (
        f"A change is material from {errors:g} standard errors, or, where there is none, from {share:.0%} "
        "of the old value."
    )
    return Comparison(table.reset_index(), data, rule, findings=tuple(findings))


def data_changes(old: ParameterSet, new: ParameterSet) -> pd.DataFrame:
    rows: list[tuple[str, int, int, int, str | None]] = []
    for name in dict.fromkeys([*new.data, *old.data]) if old.data and new.data else ():
        before, after = old.data.get(name, {}), new.data.get(name, {})
        revised = [month for month in before if after.get(month, before[month]) != before[month]]
        gone = [month for month in before if month not in after]
        if UNDATED in revised:  # a snapshot is replaced each year, which is no revision
            rows.append((name, 1, 0, 0, None))
        else:
            rows.append(
                (
                    name,
                    len(after.keys() - before.keys()),
                    len(revised),
                    len(gone),
                    min([*revised, *gone], default=None),
                )
            )
    return pd.DataFrame(rows, columns=["table", "new", "revised", "gone", "first_revised"])


def _cause(name: str, before: pd.Series, after: pd.Series, revised: set[str] | None) -> str:
    if pd.isna(before["value"]) or pd.isna(after["value"]):
        return "added" if pd.isna(before["value"]) else "removed"
    if before["source"] != after["source"]:
        return f"{before['source']}, now {after['source']}"
    if before[["value", "severely_adverse"]].equals(after[["value", "severely_adverse"]]):
        return "unchanged"
    if after["source"] != "estimated":
        return f"{after['source']} changed"
    tables = next((tables for starts, tables in _TABLES.items() if name.startswith(starts)), None)
    causes = ["new data"] if str(after["end"]) > str(before["end"]) else []
    if revised is None:
        return " or ".join([*causes, "revisions", "settings"])
    if revised if tables is None else revised.intersection(tables):
        causes.append("revised data" if tables else "perhaps revised data")
    return " and ".join(causes) or "settings"
