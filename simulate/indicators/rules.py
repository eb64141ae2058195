"""The settings of the indicators, with the values of Jin (2024) as defaults."""

from __future__ import annotations

from typing import Annotated, Self

from pydantic import Field, model_validator

from calibration.validation import Strict

Share = Annotated[float, Field(gt=0, le=1)]


class Sampling(Strict):
    """What the joint indicators need."""

    draws: int = Field(50_000, ge=100)
    crash_probability: float = Field(0.05, ge=1e-6, lt=1)
    cascade_counts: tuple[Annotated[int, Field(ge=1)], ...] = (1, 2)
    cascade_shares: tuple[Share, ...] = (0.05, 0.1)

    @property
    def cascades(self) -> list[str]:
        shares = [f"{100 * share:g}pct" for share in self.cascade_shares]
        banks = [f"cascade_{least}_banks" for least in (*self.cascade_counts, *shares)]
        return banks + [f"cascade_{share}_value" for share in shares]

    @model_validator(mode="after")
    def _has_each_cascade_once(self) -> Self:
        if len(set(self.cascades)) < len(self.cascades):
            raise ValueError("Give each of `cascade_counts` and `cascade_shares` once.")
        return self


class Rules(Sampling):
    tail: float = Field(0.05, ge=1e-4, le=0.5)
    distress: float = Field(-0.15, lt=0)  # a log return over one period
    k: tuple[Annotated[float, Field(gt=0, lt=1)], ...] = Field((0.08, 0.12, 0.22, 0.33), min_length=1)
    crash: float | None = Field(None, lt=0)  # SRISK's, a log return over the horizon
    horizon: int = Field(1, ge=1, le=1000)
    cap: float = Field(1.0, gt=0, le=5)  # on a log return over the horizon
    short_term_share: float | None = Field(None, ge=0, le=1)
    long_maturity: float = Field(2.0, ge=2, le=50)  # years
    rolled_over: float = Field(0.0, ge=0, le=1)

    @property
    def ratios(self) -> dict[str, float]:
        """Each capital ratio under the suffix that its columns have."""
        return {f"{100 * k:g}": k for k in self.k}

    @property
    def headline(self) -> str:
        """The column of SRISK at the first of `k`."""
        return f"srisk_{next(iter(self.ratios))}"
