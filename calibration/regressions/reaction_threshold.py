"""The fall in its liquidity buffer beyond which a bank reshuffles its balance sheet."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from calibration.errors import InputError, require_count
from calibration.findings import Finding
from calibration.inputs.calendars import period_numbers
from calibration.inputs.frames import describe_key, frequency_of, long_table, require_columns, require_unique
from calibration.results import Result, Sample

_CANDIDATES = np.arange(1, 91) / 100
LEAST_A_SIDE = 10  # observations above and below a candidate
_PERMUTATIONS, _RESAMPLES = 999, 200
_LEAST_BANKS = 5  # for a bootstrap over banks


@dataclass(frozen=True, repr=False, eq=False)
class ReactionThreshold(Result):
    threshold: float  # NaN if no candidate is significant
    std_error: float
    correlation: float
    pvalue: float  # allows for the search over candidates
    profile: pd.DataFrame  # each candidate's rank correlation, and the number of falls beyond it
    sample: Sample

    def summary(self) -> pd.DataFrame:
        names = ("threshold", "std_error", "correlation", "pvalue")
        return pd.DataFrame({"value": {name: getattr(self, name) for name in names}})


def fit_reaction_threshold(
    items: pd.DataFrame, buffer_items: Collection[str], *, confidence: float = 0.99, seed: int = 0
) -> ReactionThreshold:
    """The c at which fall * 1[fall > c] has the highest rank correlation with next period's turnover.

    `items` has the columns `date`, `bank`, `item` and `amount`. The fall is the share of its buffer that a
    bank lost in a period. Turnover is the sum of its items' absolute changes, over the earlier buffer.
    """
    require_count("seed", seed)
    if not 0.5 <= confidence <= 0.999:
        raise InputError(f"{confidence!r} cannot be used.", where="confidence", fix="Give 0.5 to 0.999.")
    pairs, findings = reaction_sample(items, buffer_items)
    fall, turnover = pairs["fall"].to_numpy(), pairs["turnover"].to_numpy()
    candidates, ranks = _censored_ranks(fall)
    response = _unit(_ranks(turnover))
    correlations = ranks @ response
    profile = pd.DataFrame(
        {"correlation": correlations, "falls_beyond": (fall > candidates[:, None]).sum(axis=1)},
        pd.Index(candidates, name="threshold"),
    )
    sample = Sample.of(pd.Index(pairs["date"]), frequency_of(pd.Index(pairs["date"])))
    if profile.empty:
        what = f"No threshold can be estimated: none has {LEAST_A_SIDE} changes of the buffer on either side."
        findings.append(Finding("threshold-not-found", "warning", what, "items"))
        return ReactionThreshold(np.nan, np.nan, np.nan, np.nan, profile, sample, findings=tuple(findings))

    rng, banks = np.random.default_rng(seed), pd.factorize(pairs["bank"])[0]
    # Shuffling within banks keeps the link that arises only because some banks are always more volatile.
    shuffled = (response[np.argsort(banks + rng.random(len(banks)))] for _ in range(_PERMUTATIONS))
    as_high = sum((ranks @ draw).max() >= correlations.max() - 1e-12 for draw in shuffled)
    pvalue = (1 + as_high) / (1 + _PERMUTATIONS)
    threshold, error = _peak(candidates, correlations), np.nan
    if pvalue > 1 - confidence + 1e-12 or correlations.max() <= 0:
        what = (
            f"Banks' turnover does not rise after falls of any size, at {confidence:.1%} confidence (p = "
            f"{pvalue:.3f})."
        )
        findings.append(Finding("threshold-not-found", "warning", what, "items"))
        threshold = np.nan
    else:
        error = _bootstrap_error(fall, turnover, banks, rng)
        if threshold in (candidates[0], candidates[-1]):
            what = f"The estimate of {threshold:.0%} is at the edge of the range that the data can test."
            findings.append(
                Finding("threshold-at-edge", "warning", what, "items", "The true value may lie beyond.")
            )
    return ReactionThreshold(
        threshold, error, float(correlations.max()), float(pvalue), profile, sample, findings=tuple(findings)
    )


def reaction_sample(items: pd.DataFrame, buffer_items: Collection[str]) -> tuple[pd.DataFrame, list[Finding]]:
    """Each fall with the turnover that followed, sorted by bank. It takes three periods in a row."""
    table = long_table(items, "items", ["bank", "item"], ["amount"])
    require_columns(table, ["amount"], "items")
    keys = ["bank", "date", "item"]
    require_unique(table, keys, "items")
    wrong = ~(table["amount"] >= 0)
    if wrong.any():
        where = f"items, {describe_key(table.loc[wrong, keys].iloc[0])}"
        raise InputError("The amount is empty or negative.", where=where, fix="Give 0 if there is none.")
    amounts = table.set_index(keys)["amount"].unstack("item", fill_value=0.0)
    counted = amounts.columns.isin(list(buffer_items))
    if not counted.any():
        raise InputError(
            "None of these is among the items.", where="buffer_items", fix="Name the liquid assets."
        )
    rows = amounts.index.to_frame(index=False)
    dates = pd.Index(rows["date"].unique()).sort_values()
    periods = period_numbers(dates)[dates.get_indexer(rows["date"])]
    follows = (np.diff(periods) == 1) & (np.diff(pd.factorize(rows["bank"])[0]) == 0)
    values = amounts.to_numpy()
    buffers = values[:, counted].sum(axis=1)
    first = np.flatnonzero(follows[:-1] & follows[1:] & (buffers[:-2] > 0))
    pairs = rows.iloc[first + 2].assign(
        fall=1 - buffers[first + 1] / buffers[first],
        turnover=np.abs(values[first + 2] - values[first + 1]).sum(axis=1) / buffers[first],
    )
    if len(pairs) < 2 * LEAST_A_SIDE:
        raise InputError(
            f"Only {len(pairs)} times does a bank report three periods in a row, and {2 * LEAST_A_SIDE} are "
            "needed.",
            where="items",
            fix="Add history.",
        )
    lost = (rows.groupby("bank", observed=True).size() - 2).clip(lower=0).sum() - len(pairs)
    what = f"{lost} observations were left out, for a gap in a bank's reports or an empty buffer."
    return pairs, [Finding("observations-dropped", "note", what, "items")] if lost else []


def _ranks(values: np.ndarray) -> np.ndarray:
    return pd.Series(values).rank().to_numpy()


def _unit(values: np.ndarray) -> np.ndarray:
    """Centred and of length one along the last axis, so that a dot product is a correlation."""
    centred = values - values.mean(axis=-1, keepdims=True)
    return centred / np.maximum(np.linalg.norm(centred, axis=-1, keepdims=True), 1e-300)


def _censored_ranks(fall: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The candidates that the data can test, and for each the falls' ranks with those below it tied."""
    beyond = fall > _CANDIDATES[:, None]
    below = (~beyond).sum(axis=1)
    testable = (below >= LEAST_A_SIDE) & (len(fall) - below >= LEAST_A_SIDE)
    ranks = np.where(beyond[testable], _ranks(fall), (below[testable, None] + 1) / 2)
    return _CANDIDATES[testable], _unit(ranks)


def _peak(candidates: np.ndarray, correlations: np.ndarray) -> float:
    """Candidates with no fall between them tie, and their middle is taken."""
    return float(np.median(candidates[correlations >= correlations.max() - 1e-12]))


def _bootstrap_error(
    fall: np.ndarray, turnover: np.ndarray, banks: np.ndarray, rng: np.random.Generator
) -> float:
    members = [np.flatnonzero(banks == bank) for bank in range(banks.max() + 1)]
    if len(members) < _LEAST_BANKS:
        return np.nan
    peaks = []
    for _ in range(_RESAMPLES):
        rows = np.concatenate([members[bank] for bank in rng.integers(len(members), size=len(members))])
        candidates, ranks = _censored_ranks(fall[rows])
        if len(candidates):
            peaks.append(_peak(candidates, ranks @ _unit(_ranks(turnover[rows]))))
    return float(np.std(peaks, ddof=1)) if len(peaks) > 1 else np.nan
