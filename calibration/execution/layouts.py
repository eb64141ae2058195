"""Keep the order in which an array lies in memory: sums follow it, so it decides their last digits."""

from __future__ import annotations

import io
import pickle
from typing import Any

import numpy as np


def in_memory_order(array: np.ndarray) -> tuple[np.ndarray, list[int]]:
    """The array with its axes as they lie in memory, and the transposition that undoes that."""
    axes = np.argsort([-abs(stride) for stride in array.strides], kind="stable")
    return np.asarray(array.transpose(axes), order="C"), np.argsort(axes).tolist()


def pickled(value: object) -> bytes:
    """Like `pickle.dumps`, which keeps only row-major and column-major order."""
    buffer = io.BytesIO()
    _Pickler(buffer, protocol=4).dump(value)
    return buffer.getvalue()


class _Pickler(pickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        if type(value) is np.ndarray and not value.flags.forc:
            return np.transpose, in_memory_order(value)
        return NotImplemented
