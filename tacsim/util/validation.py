"""Checks on users' values and JSON files, with one message that names the field at fault."""

import json
import reprlib
from collections.abc import Mapping
from numbers import Integral, Real
from pathlib import Path
from typing import Annotated, Any, TypeVar

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from tacsim.util import files
from tacsim.util.errors import UserError, lookup

MAX_DEPTH = 100
TOO_DEEP = f"It is nested more than {MAX_DEPTH} levels deep."


def plain(value: Any, depth: int = 0) -> Any:
    """Copy a value as JSON would hold it: with Python's numbers, and lists for arrays and tuples."""
    if depth > MAX_DEPTH:
        raise UserError(TOO_DEEP)
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: plain(member, depth + 1) for key, member in value.items()}
    if isinstance(value, list | tuple):
        return [plain(member, depth + 1) for member in value]
    return value


def check_depth(document: Any) -> None:
    """Refuse lists and dicts nested so deeply that printing them could overflow the stack."""
    level = [document] if isinstance(document, dict | list) else []
    for _ in range(MAX_DEPTH):
        groups = (each.values() if isinstance(each, dict) else each for each in level)
        level = [member for group in groups for member in group if type(member) in (dict, list)]
    if level:
        raise UserError(TOO_DEEP)


def real(name: str, value: Any) -> float:
    """Convert a Python or NumPy number to a float. Refuse anything else, and NaN, by `name`."""
    number = value if type(value) is float else plain(value)
    if not isinstance(number, float | Real) or number != number:
        raise UserError(f"{name} must be a number, not {value!r:.60}.")
    try:
        return float(number)
    except OverflowError:
        return -np.inf if number < 0 else np.inf


def whole(name: str, value: Any) -> int:
    """Convert a Python or NumPy integer to an int. Refuse anything else by `name`."""
    number = plain(value)
    if isinstance(number, bool) or not isinstance(number, Integral):
        raise UserError(f"{name} must be a whole number, not {value!r:.60}.")
    return int(number)


def storable(value: Any) -> Any:
    """Escape, in text or JSON, each byte of a file name that is not UTF-8, as `\\udce9`.

    Python reads such a byte as half of a surrogate pair, which no UTF-8 file or database can hold.
    """
    if isinstance(value, dict):
        return {storable(key): storable(member) for key, member in value.items()}
    if isinstance(value, list | tuple):
        return [storable(member) for member in value]
    return value.encode(errors="backslashreplace").decode() if isinstance(value, str) else value


ModelT = TypeVar("ModelT", bound=BaseModel)


def validated(schema: type[ModelT], values: Mapping[str, Any], what: str) -> ModelT:
    """Validate `values`, whose keys may be in any letter case. `what` names one of them, such as "rule"."""
    spelled = respelled(values, what, list(schema.model_fields))
    try:
        return schema.model_validate(spelled)
    except ValidationError as error:
        raise UserError(f"Bad {what}: {describe(error)}") from None


def respelled(values: Mapping[str, Any], what: str, known: list[str]) -> dict[str, Any]:
    """Return `values` under the known spellings of its keys."""
    spelled: dict[str, Any] = {}
    for key, value in values.items():
        name = lookup(what, key, known)
        if name in spelled:
            raise UserError(f"The {what} {name!r} is given twice.")
        spelled[name] = value
    return spelled


def describe(error: ValidationError) -> str:
    """Word pydantic's first finding as `path.to[2].field: what is wrong (got value)`."""
    first = error.errors()[0]
    path = "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in first["loc"]).lstrip(".")
    message = first["msg"].removeprefix("Value error, ")
    show = reprlib.repr if isinstance(first["input"], list) else repr  # a list may be huge, or very deep
    got = "" if isinstance(first["input"], dict) else f" (got {show(first['input']):.60})"
    return f"{path}: {message}{got}" if path else message


MAX_BYTES = 64 * 2**20
MAX_CONTAINERS = 4_000_000
"""Lists and objects in one file. Each takes some 30 times as much memory as it may take of the file."""

Whole = Annotated[
    int,
    BeforeValidator(lambda value: int(value) if isinstance(value, float) and value.is_integer() else value),
]
"""An integer, which a program may well have written as 4.0."""
Money = Annotated[float, Field(ge=0, le=1e9)]


class Entry(BaseModel):
    """A JSON object whose keys may be in any letter case. Text is never taken for a number."""

    model_config = ConfigDict(strict=True, allow_inf_nan=False, extra="forbid", defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _respell(cls, value: Any) -> Any:
        known = cls.model_fields
        if not isinstance(value, dict):
            raise ValueError(f"expected an object with the keys {', '.join(known)}")
        if value.keys() <= known.keys():
            return value
        if cls.model_config["extra"] == "ignore":
            value = {
                key: each for key, each in value.items() if key.strip().lower().replace("-", "_") in known
            }
        return respelled(value, "key", list(known))


class OpenEntry(Entry):
    """An entry whose other keys are ignored."""

    model_config = ConfigDict(extra="ignore")


EntryT = TypeVar("EntryT", bound=Entry)


def parse(schema: type[EntryT], document: Any) -> EntryT:
    try:
        return schema.model_validate(document)
    except ValidationError as error:
        raise UserError(describe(error)) from None


def read_json(path: Path) -> Any:
    text = files.read_text(path, limit=MAX_BYTES)
    if text.count("[") + text.count("{") > MAX_CONTAINERS:
        raise UserError(f"{path} holds more than the limit of {MAX_CONTAINERS:,} lists and objects.")
    try:
        document = json.loads(text, object_pairs_hook=_without_repeats)
        check_depth(document)
        return document
    except json.JSONDecodeError as error:
        if not text.strip():
            raise UserError(f"{path} is empty.") from None
        place = f"line {error.lineno}, column {error.colno}"
        raise UserError(f"{path} is not valid JSON, at {place}: {error.msg}.") from None
    except RecursionError:
        raise UserError(f"{path} is nested too deeply.") from None
    except ValueError as error:
        raise UserError(f"{path}: {error}") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    entries = dict(pairs)
    if len(entries) < len(pairs):
        seen: set[str] = set()
        for key, _ in pairs:
            if key in seen:
                raise ValueError(f"The key {key!r} is given twice.")
            seen.add(key)
    return entries
