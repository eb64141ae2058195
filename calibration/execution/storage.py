"""Write a task's result as arrays and JSON. Reading it back runs no code, as unpickling would."""

from __future__ import annotations

import dataclasses
import json
import sys
from typing import IO, Any

import numpy as np
import pandas as pd

from calibration.errors import InputError
from calibration.execution.layouts import in_memory_order
from calibration.validation import Strict


class UnstorableError(TypeError):
    """A result holds something that cannot be written faithfully."""


def write_result(file: IO[bytes], result: object) -> None:
    arrays: dict[str, Any] = {}
    outline = json.dumps(_outline(result, arrays)).encode()
    np.savez(file, outline=np.frombuffer(outline, np.uint8), **arrays)


def read_result(file: IO[bytes]) -> Any:
    with np.load(file, allow_pickle=False) as arrays:
        return _rebuilt(json.loads(arrays["outline"].tobytes()), arrays)


def _outline(value: Any, arrays: dict[str, Any]) -> Any:
    """Plain values as they are, and anything else as a list: its kind, then its parts."""
    kind = type(value)

    def node(name: str, *parts: Any) -> list[Any]:
        return [name, *(_outline(part, arrays) for part in parts)]

    if value is None or kind in (bool, int, float, str):
        return value
    if kind is np.ndarray and value.dtype == object:
        return node("objects", value.shape, *value.ravel())
    if kind is np.ndarray or isinstance(value, np.generic):
        name = f"a{len(arrays)}"
        arrays[name], axes = in_memory_order(np.asarray(value))
        return node("array", name, axes) if kind is np.ndarray else ["scalar", name]
    if kind in (list, tuple):
        return node(kind.__name__, *value)
    if kind is dict:
        return node("dict", *value.items())
    if kind is InputError:
        return node("error", *value.problems)
    if kind is pd.Timestamp and value.tz is None:
        return node("timestamp", value.to_datetime64())
    if kind is pd.MultiIndex:
        return node("levels", *map(value.get_level_values, range(value.nlevels)))
    if kind in (pd.Index, pd.RangeIndex, pd.DatetimeIndex):
        return node("index", *_column(value), value.name, getattr(value, "freqstr", None))
    if kind is pd.Series:
        return node("series", *_column(value), value.name, value.index)
    if kind is pd.DataFrame and set(value.dtypes) == {np.dtype(float)}:
        return node("matrix", value.to_numpy(), value.index, value.columns)
    if kind is pd.DataFrame:
        return node("frame", value.index, value.columns, *(_column(column) for _, column in value.items()))
    if _fields(kind) and "<locals>" not in kind.__qualname__:
        return node(
            "record",
            kind.__module__,
            kind.__qualname__,
            {name: getattr(value, name) for name in _fields(kind)},
        )
    raise UnstorableError(f"a {kind.__name__}")


def _column(values: Any) -> tuple[np.ndarray, str]:
    if not isinstance(values.dtype, np.dtype | pd.StringDtype):
        raise UnstorableError(f"a column of {values.dtype}")
    return values.to_numpy(), str(values.dtype)


def _fields(kind: Any) -> list[str]:
    """The fields of a named tuple, a data class or a data model. Any other type has none."""
    if not isinstance(kind, type):
        return []
    if dataclasses.is_dataclass(kind):
        return [field.name for field in dataclasses.fields(kind)]
    if issubclass(kind, Strict):
        return list(kind.model_fields)
    return list(getattr(kind, "_fields", [])) if issubclass(kind, tuple) else []


def _rebuilt(outline: Any, arrays: Any) -> Any:
    if not isinstance(outline, list):
        return outline
    match [outline[0], *(_rebuilt(part, arrays) for part in outline[1:])]:
        case ["array", name, axes]:
            return arrays[name].transpose(axes)
        case ["scalar", name]:
            return arrays[name][()]
        case ["objects", shape, *items]:
            return np.fromiter(items, object, len(items)).reshape(shape)
        case ["list", *items]:
            return items
        case ["tuple", *items]:
            return tuple(items)
        case ["dict", *items]:
            return dict(items)
        case ["error", *problems]:
            return InputError.of(problems)
        case ["timestamp", moment]:
            return pd.Timestamp(moment)
        case ["levels", *levels]:
            return pd.MultiIndex.from_arrays(levels)
        case ["index", values, dtype, name, frequency]:
            index = pd.Index(values, dtype=dtype, name=name, tupleize_cols=False)
            return pd.DatetimeIndex(index, freq=frequency) if frequency else index
        case ["series", values, dtype, name, index]:
            return pd.Series(values, index, dtype, name)
        case ["matrix", values, index, names]:
            return pd.DataFrame(values, index, names, copy=False)
        case ["frame", index, names, *columns]:
            frame = pd.DataFrame(
                {i: pd.Series(values, dtype=dtype) for i, (values, dtype) in enumerate(columns)},
                range(len(index)),
            )
            return frame.set_axis(index).set_axis(names, axis="columns")
        case ["record", module, name, fields]:
            return _record(module, name, fields)
    raise ValueError(f"unknown part {outline[0]!r}")


def _record(module: str, name: str, fields: dict[str, Any]) -> Any:
    """Fill in a record whose module is already loaded, without calling its constructor."""
    kind: Any = sys.modules[module]
    for part in name.split("."):
        kind = vars(kind)[part]
    if not _fields(kind):
        raise ValueError(f"{name} is not a record")
    if issubclass(kind, tuple):
        return tuple.__new__(kind, [fields[field] for field in kind._fields])
    if issubclass(kind, Strict):
        return kind.model_construct(**fields)
    record = object.__new__(kind)
    for field in _fields(kind):
        object.__setattr__(record, field, fields[field])
    return record
