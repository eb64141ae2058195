"""From a model's many tests to one verdict, allowing for those that reject by chance."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields
from typing import Literal

import numpy as np
import pandas as pd
from scipy.stats import false_discovery_control

from calibration.diagnostics.check import Check
from calibration.results import Result
from simulate.backtests.catalogue import TESTS, Evidence

Grade = Literal["fail", "watch", "inconclusive", "pass"]
GRADES: tuple[Grade, ...] = ("fail", "watch", "inconclusive", "pass")

# These are held against a threshold of their own, because they have no p-value that speaks against a model.
_RULES = ("stationarity", "collinearity", "episode", "episode_severe")


@dataclass(frozen=True)
class Thresholds:
    fail: float = 0.01  # on adjusted p-values
    watch: float = 0.05
    unit_root: float = 0.10  # the Dickey-Fuller p-value above which residuals may wander
    max_vif: float = 10.0
    episode_miss: float = 0.01  # as a share of NAV, or of REA for banks


@dataclass(frozen=True, repr=False, eq=False)
class Verdict(Result):
    grade: Grade
    reason: str
    tests: pd.DataFrame  # a row for each test and subject, with its adjusted p-value and its result

    def summary(self) -> pd.DataFrame:
        return self.tests


def judge(
    evidence: Sequence[Evidence], thresholds: Thresholds | None = None, untested: str = "It has no backtest."
) -> Verdict:
    """The gravest result decides. A pass also needs half of the model's backtests to be conclusive.

    The p-values are adjusted together by Benjamini and Hochberg's rule, so a true model is failed with a
    probability of about `fail` at most, however many tests it has. `untested` is the reason to give a model
    without backtests.
    """
    limits = thresholds or Thresholds()
    columns = ["test", "subject", *(field.name for field in fields(Check))]
    rows = [{"test": item.test, "subject": item.subject, **asdict(item.check)} for item in evidence]
    table = pd.DataFrame(rows, columns=columns).astype({"pvalue": float, "conclusive": bool})
    table.insert(1, "stage", [TESTS[item.test].stage for item in evidence])
    counted = (table["pvalue"].notna() & ~table["test"].isin(_RULES)).to_numpy()
    adjusted = np.full(len(table), np.nan)
    if counted.any():
        adjusted[counted] = false_discovery_control(table["pvalue"].to_numpy()[counted])
    results = [_result(item, pvalue, limits) for item, pvalue in zip(evidence, adjusted, strict=True)]
    table = table.assign(adjusted_pvalue=adjusted, result=pd.Series(results, dtype=object))
    for grade in GRADES[:2]:
        if grade in results:
            return Verdict(grade, _fault(table[table["result"] == grade], len(table), grade), table)
    backtests = table.loc[table["stage"] == "backtest", "conclusive"]
    if backtests.empty:
        return Verdict("inconclusive", untested, table)
    if backtests.mean() < 0.5:
        reason = f"Nothing speaks against it, but {(~backtests).sum()} of its {len(backtests)} backtests"
        return Verdict("inconclusive", f"{reason} have too few observations to confirm it.", table)
    reason = (
        f"None of its {results.count('pass')} conclusive tests rejects it, once their number is allowed for."
    )
    return Verdict("pass", reason, table)


def _result(item: Evidence, adjusted: float, limits: Thresholds) -> Grade:
    check, gravest = item.check, TESTS[item.test].gravest
    crossed = {
        "stationarity": check.pvalue > limits.unit_root,
        "collinearity": check.statistic > limits.max_vif,
        "episode": abs(check.statistic) > limits.episode_miss,
        "episode_severe": check.statistic > limits.episode_miss,
    }
    if crossed.get(item.test, adjusted < limits.fail):
        return gravest
    if adjusted < limits.watch:
        return "watch"
    return "pass" if check.conclusive else "inconclusive"


def _fault(rows: pd.DataFrame, total: int, grade: Grade) -> str:
    """Name the clearest rejection: the smallest p-value, or else the largest miss."""
    worst = rows.assign(size=-rows["statistic"].abs()).sort_values(["pvalue", "size"], kind="stable").iloc[0]
    pvalue = worst["adjusted_pvalue"]
    shown = "" if math.isnan(pvalue) else f"adjusted p {'< 0.001' if pvalue < 0.001 else f'= {pvalue:.3f}'}"
    detail = "; ".join(filter(None, [worst["note"], shown]))
    verb = {"fail": "fail", "watch": "are on watch"}[grade]
    more = f"; in all, {len(rows)} of its {total} tests {verb}" if len(rows) > 1 else ""
    fault = f"For {worst['subject'].strip('()')}, {TESTS[worst['test']].fault}"
    return f"{fault}{f' ({detail})' if detail else ''}{more}."
