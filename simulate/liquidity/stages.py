"""The three stages of the liquidity stress test, for many draws at once (van den End 2008).

Arrays have draws down, and banks or items across. Each sum over items is one matrix product.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np

from simulate.liquidity.sheets import Exposure

Reading = Literal["centred", "three-sigma", "fixed"]
SecondRound = Literal["all", "shocked"]
_ROUNDING = 1e-12  # a loss that equals the threshold, or the buffer, must not pass it by its last digit


@dataclass(frozen=True)
class Rules:
    threshold: float
    reading: Reading
    second_round: SecondRound
    reputation_power: float | None
    cap_reactions: bool


@dataclass(frozen=True)
class Reaction:
    weights: np.ndarray
    after_shock: np.ndarray
    reacts: np.ndarray
    size: np.ndarray  # of each bank's transactions
    after_reaction: np.ndarray
    shares: np.ndarray  # the part of all banks' transactions that is made in each item


def drawn_weights(weights: np.ndarray, normals: np.ndarray, reading: Reading) -> np.ndarray:
    """w1 = min(1, w * exp(z * w / 3)). With z - 3 for z, the table's weight is the three-sigma point."""
    if reading == "fixed":
        return np.broadcast_to(weights, normals.shape).copy()
    shift = 3.0 if reading == "three-sigma" else 0.0
    return np.minimum(weights * np.exp((normals - shift) * (weights / 3)), 1.0)


def shock_and_reaction(exposure: Exposure, weights: np.ndarray, rules: Rules) -> Reaction:
    """A bank that loses more than the threshold trades as much as it lost, and gets 1 - w1 of that back."""
    loss = weights[:, exposure.hit] @ exposure.amounts[:, exposure.hit].T
    reacts = loss > rules.threshold * exposure.buffers * (1 + _ROUNDING)
    most = exposure.capacity if rules.cap_reactions else np.where(exposure.capacity > 0, np.inf, 0.0)
    size = np.minimum(loss, most) * reacts
    traded = size.sum(axis=1, keepdims=True)
    after_shock = exposure.buffers - loss
    return Reaction(
        weights,
        after_shock,
        reacts,
        size,
        after_shock + size * ((1 - weights) @ exposure.mix.T),
        size @ exposure.mix / np.where(traded > 0, traded, 1.0),
    )


def after_second_round(exposure: Exposure, reaction: Reaction, stress: float, rules: Rules) -> np.ndarray:
    """With q banks reacting, w2 = min(1, w1 * q**((1 + share) * stress) / q), on holdings and trades."""
    reacting = np.maximum(reaction.reacts.sum(axis=1, keepdims=True), 1)
    exponent = np.minimum(np.log(reacting) * ((1 + reaction.shares) * stress - 1), 700.0)
    raised = np.minimum(reaction.weights * np.exp(exponent), 1.0)

    def cost(weights: np.ndarray) -> np.ndarray:
        rise = weights - reaction.weights
        if rules.second_round == "shocked":
            rise *= exposure.hit
        return rise @ exposure.amounts.T + reaction.size * (rise @ exposure.mix.T)

    loss = cost(raised)
    if rules.reputation_power is not None:
        stigma = np.minimum(raised * stress**rules.reputation_power, 1.0)
        loss = np.where(reaction.reacts, cost(stigma), loss)
    return reaction.after_reaction - loss


def shortfalls(exposure: Exposure, buffers: np.ndarray) -> np.ndarray:
    return np.where(buffers < -_ROUNDING * exposure.buffers, -buffers, 0.0)
