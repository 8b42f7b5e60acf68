"""Turns an argument of the wrong type into a `UserError`, by the annotations of a public function."""

import errno
import inspect
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache, wraps
from numbers import Integral, Real
from types import NoneType, UnionType
from typing import Any, ParamSpec, TypeVar, Union, get_args, get_origin, get_type_hints

import numpy as np

from tacsim.util.errors import UserError

_P = ParamSpec("_P")
_ResultT = TypeVar("_ResultT")

# For an annotation: what to call it, and the types that pass for it.
_KINDS: dict[Any, tuple[str, Any]] = {
    str: ("text", str),
    bool: ("True or False", Integral),
    int: ("a whole number", Integral),
    float: ("a number", Real),
    os.PathLike: ("a path", os.PathLike),
    Callable: ("a function", Callable),
    Mapping: ("a dict", Mapping),
    Sequence: ("a list", Sequence | np.ndarray),
    Iterable: ("a list", Iterable),
}


def checked(function: Callable[_P, _ResultT]) -> Callable[_P, _ResultT]:
    """Make the function refuse, before it runs, each argument that its annotation rules out.

    NumPy's numbers and arrays pass for Python's numbers and lists. Text never passes for a list. Nothing is
    converted. `Any`, `type[...]`, protocols and literals accept all, and leave the check to the function.
    """
    signature = inspect.signature(function)
    hints = cache(lambda: get_type_hints(function))  # on first use, when all that they name is defined

    @cache
    def places(count: int, keywords: tuple[str, ...]) -> list[tuple[str, Any, Any]]:
        """List each annotated argument of such a call: its name, position or keyword, and annotation."""
        bound = signature.bind(*range(count), **{name: name for name in keywords}).arguments.items()
        return [
            (name, place, hints()[name])
            for name, place in bound
            if name in hints() and isinstance(place, int | str)  # not *args or **kwargs
        ]

    @wraps(function)
    def check_and_call(*args: _P.args, **kwargs: _P.kwargs) -> _ResultT:
        for name, place, hint in places(len(args), tuple(kwargs)):
            require_type(name, args[place] if type(place) is int else kwargs[place], hint)
        return function(*args, **kwargs)

    return check_and_call


def require_type(name: str, value: Any, hint: Any) -> None:
    """Raise a `UserError` that names the argument, unless `value` fits the annotation `hint`."""
    if type(value) is hint or type(value) is getattr(hint, "__origin__", None):
        return
    choices = get_args(hint) if get_origin(hint) in (Union, UnionType) else (hint,)
    fitting = next((choice for choice in choices if _fits(value, get_origin(choice) or choice)), None)
    if fitting is None:
        kinds = [get_origin(choice) or choice for choice in choices if choice is not NoneType]
        words = dict.fromkeys(_KINDS[kind][0] if kind in _KINDS else f"a {kind.__name__}" for kind in kinds)
        shown = f"{getattr(value, '__name__', None) or repr(value):.60}"
        if "a list" in words and (isinstance(value, str) or callable(value)):
            raise UserError(f"{name} must be a list, such as [{shown}].")
        raise UserError(f"{name} must be {' or '.join(words)}, not {shown}.")
    if isinstance(value, str | os.PathLike) and any(get_origin(each) is os.PathLike for each in choices):
        _require_possible_path(name, value)
    if get_origin(fitting) is Sequence:
        for member in value:
            require_type(f"Each of {name}", member, get_args(fitting)[0])


def _require_possible_path(name: str, path: Any) -> None:
    try:
        os.stat(path)
    except (ValueError, OSError) as error:
        if isinstance(error, ValueError) or error.errno == errno.ENAMETOOLONG:
            cause = getattr(error, "strerror", error)
            raise UserError(f"{name} is not a possible path: {cause} (got {path!r:.60}).") from None


def _fits(value: Any, kind: Any) -> bool:
    if isinstance(value, np.generic | np.ndarray) and value.ndim == 0:
        value = value.item()
    if kind in (int, float) and isinstance(value, bool):
        return False
    if kind in (Sequence, Iterable) and isinstance(value, str | bytes):
        return False
    if kind in _KINDS:
        return isinstance(value, _KINDS[kind][1])
    is_open = kind in (Any, type) or not isinstance(kind, type) or getattr(kind, "_is_protocol", False)
    return is_open or isinstance(value, kind)
