"""Does a scenario's path belong to the history before it?"""

from __future__ import annotations

import numpy as np
import pandas as pd

from calibration.errors import InputError
from calibration.findings import Finding
from calibration.inputs.calendars import Frequency, lagged

_RECENT = 12
# Percent against fractions is a factor of 100; this leaves room for the scenario to move the variable too.
_OTHER_UNITS = 20
_JUMP = 1.25
_FAR = 1.0


def require_same_units(past: pd.Series, path: pd.Series) -> None:
    """Refuse a path of another order of size than recent history, unless history has had spells of that size.

    The exception is what tells a policy rate cut to 0.1% from one given as a fraction.
    """
    sizes, size = past.dropna().abs(), path.abs().max()
    recent = sizes.iloc[-_RECENT:].mean() or sizes.mean()
    if size == 0 or recent == 0:
        return
    spells = sizes.rolling(min(max(len(path), 4), _RECENT, len(sizes))).max()
    too_small = size * _OTHER_UNITS < recent and not spells.between(0, 2 * size, inclusive="right").any()
    too_large = size > _OTHER_UNITS * recent and size > 3 * sizes.max()
    if too_small or too_large:
        what = (
            f"'{path.name}' seems to be in other units than its history: it starts at {path.iloc[0]:g} and "
            "never "
            f"exceeds {size:g} in size, while recent history is about {recent:.3g}."
        )
        fix = "Convert it, or list it in `units_checked` if the path is meant."
        raise InputError(what, where="scenario", fix=fix)


def vouched(place: str) -> Finding:
    return Finding(
        "units-vouched", "note", "Its units were vouched for, and not compared with history's.", place
    )


def jump_findings(past: pd.Series, path: pd.Series, frequency: Frequency, relative: bool) -> list[Finding]:
    """Flag a first step well beyond any in history: it may be a change of base rather than a shock."""
    last, first = past.iloc[-1], path.iloc[0]
    relative = relative and past.min() > 0 and first > 0
    values = np.log(past) if relative else past
    largest = (values - lagged(values, 1, frequency)).abs().max()
    if not abs(np.log(first / last) if relative else first - last) > _JUMP * largest:
        return []
    record = f"{largest:.2f} in logs" if relative else f"{largest:.3g}"
    what = (
        f"It jumps from {last:g} to {first:g} where the scenario joins history, well beyond its largest "
        f"step before ({record})."
    )
    action = "Check that this is the scenario's shock, and not another base or source."
    return [Finding("jump-at-join", "warning", what, f"column '{path.name}'", action)]


def outside_findings(path: pd.Series, low: float, high: float, std: float, sample: str) -> list[Finding]:
    """Flag a path that leaves the range of a sample by more than a standard deviation."""
    beyond = np.maximum(low - path, path - high)
    if not beyond.max() > _FAR * std:
        return []
    what = (
        f"The scenario reaches {path[beyond.idxmax()]:.3g}, far outside {sample} ({low:.3g} to {high:.3g})."
    )
    action = "Read the result as an extrapolation."
    return [Finding("outside-sample", "warning", what, f"variable '{path.name}'", action)]
