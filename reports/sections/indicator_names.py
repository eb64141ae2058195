"""The systemic risk indicators' names and units, as a reader sees them."""

from __future__ import annotations

import re
from functools import partial

from reports.document import Format
from reports.wording import fixed, number, percent

_PARTS = re.compile(r"(co_)?(merton_|short_|forward_)?(.*)")
_MODELS = {None: "{}", "merton_": "Merton {}", "short_": "short-term {}", "forward_": "forward {}"}
_MEASURES = {
    "var": "VaR",
    "es": "ES",
    "es_money": "ES in money",
    "mes": "MES",
    "crash_loss": "equity lost in SRISK's crash",
    "pd": "PD",
}
_PATTERNS = {
    r"srisk_(.*)": r"SRISK at \1%",
    r"shortfall_(.*)": r"capital shortfall at \1%",
    r"cascade_(.*)pct_(.*)": r"cascade to \1% of \2",
    r"cascade_(.*)_banks": r"cascade to \1 or more banks",
}
_MONEY = re.compile(r"equity|debt|assets|(shortfall|srisk)_.*|.*(es_money|expected_loss)")


def title(measure: str) -> str:
    crash, model, name = _PARTS.findall(measure)[0]
    for pattern, words in _PATTERNS.items():
        name = re.sub(pattern, words, name)
    text = _MODELS[model or None].format(_MEASURES.get(name, name.replace("_", " ")))
    return text[0].upper() + text[1:] + " in a crash" * bool(crash)


def unit(measure: str) -> tuple[str, float]:
    """The words after a chart's title, and the factor that goes with them."""
    if _MONEY.fullmatch(measure):
        return ", billions", 1
    return ("", 1) if measure.endswith("stability_index") else (", %", 100)


def form(measure: str) -> Format:
    words, _ = unit(measure)
    return partial(percent, digits=2) if words == ", %" else number if words else fixed
