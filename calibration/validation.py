"""Strict data models for the files that users edit, with errors in their terms."""

from __future__ import annotations

import json
from collections.abc import Iterator
from typing import Any, TypeVar, get_args, get_origin

from pydantic import BaseModel, ConfigDict, ValidationError

from calibration.errors import InputError, Problem, suggest


class Strict(BaseModel):
    """A frozen model that refuses unknown keys and numbers that are not finite."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


Model = TypeVar("Model", bound=BaseModel)


def validated(model: type[Model], data: object, file: str) -> Model:
    """Build `model` from parsed data, or raise one `InputError` that lists every faulty key."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        raise InputError.of([_problem(model, dict(fault), file) for fault in error.errors()]) from None


def parse_versioned(model: type[Model], text: str, file: str, kind: str) -> Model:
    """Open one of our JSON files. The model's defaults give the `format` and the newest `format_version`."""
    name, newest = (model.model_fields[key].default for key in ("format", "format_version"))
    try:
        data = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"This is not valid JSON ({error}).", where=file, fix=f"Give a whole {kind}."
        ) from None
    if (
        not isinstance(data, dict)
        or data.get("format") != name
        or not isinstance(data.get("format_version"), int)
    ):
        raise InputError(f"This is not a stresscal {kind}.", where=file, fix="Give the one that a run wrote.")
    if data["format_version"] > newest:
        what = f"The file has format version {data['format_version']}, and this release reads up to {newest}."
        raise InputError(what, where=file, fix="Upgrade stresscal.")
    return validated(model, data, file)


def _problem(model: type[BaseModel], fault: dict[str, Any], file: str) -> Problem:
    path = fault["loc"]
    key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in path).lstrip(".")
    where = f"{file}, key {key}" if key else file
    if fault["type"] == "extra_forbidden":
        return Problem("This key is not known.", where, suggest(path[-1], _keys_at(model, path[:-1])))
    if fault["type"] == "missing":
        return Problem("This key is required.", where, f"Add '{path[-1]}'.")
    if fault["type"] == "literal_error":
        choices = fault["ctx"]["expected"].replace(" or ", ", ").replace("'", "").split(", ")
        return Problem(f"{fault['input']!r} is not a known choice.", where, suggest(fault["input"], choices))
    if fault["type"] == "value_error":
        return Problem("This cannot be used.", where, str(fault["ctx"]["error"]))
    shown = repr(fault["input"])
    return Problem(f"{shown[:60]} cannot be used.", where, fault["msg"].replace("Input", "The value") + ".")


def _keys_at(model: type[BaseModel], path: tuple[int | str, ...]) -> list[str]:
    """The keys that the model at `path` accepts."""
    for part in path:
        field = model.model_fields.get(str(part))
        if field is not None:
            model = next(_models_in(field.annotation), model)
    return list(model.model_fields)


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if get_origin(annotation) is None and isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _models_in(argument)
