"""Decorators that compile hot loops with numba, and the cache of their machine code.

numba's own cache is keyed on the one file that defines a function, although the machine code also holds the
constants and callees of other files. Here the key is a digest of everything that the code was made from.
"""

import hashlib
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from enum import EnumMeta
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from filelock import FileLock
from numba.core.caching import FunctionCache, IndexDataCacheFile, NullCache
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import is_jitted, register_jitable

from tacsim.util.processes import announce_compiling

Function = TypeVar("Function", bound=Callable[..., Any])
_LOCK_TIMEOUT_SECONDS = 30.0
"""How long to wait for another process to compile a function. It takes a few, unless that one is stuck."""

_options: dict[Callable[..., Any], dict[str, Any]] = {}
"""numba's options for each decorated function."""
unchecked: list[Any] = []
"""The compiled functions that have been defined since `precompile` last looked."""


def compiled(function: Function) -> Function:
    """Compile with `numba.njit`, free of the GIL and cached on disk where possible."""
    return _cached(function)


def compiled_in_place(function: Function) -> Function:
    """Compile a function that makes no new array. With no references to count, it compiles sooner."""
    return _cached(function, _nrt=False)


def subroutine(function: Function) -> Function:
    """Let compiled code call a function that makes no new array. To Python the function stays plain.

    It compiles sooner, with no wrapper for Python, and runs faster, with no counting of references.
    """
    _options[function] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
    return cast(Function, register_jitable(**_options[function])(function))


def _cached(function: Function, **options: bool) -> Function:
    _options[function] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, **options}
    dispatcher = numba.njit(**_options[function])(function)
    if is_jitted(dispatcher):  # it is not under NUMBA_DISABLE_JIT
        try:
            dispatcher._cache = cache = _SharedCache(function)
        except RuntimeError:  # numba has found no folder that it can write to
            dispatcher._cache = _NoCache()
        else:
            dispatcher.compile = cache.unlocking_after(dispatcher.compile)
            unchecked.append(dispatcher)
    return cast(Function, dispatcher)


def subroutines_of(dispatcher: Any) -> list[FunctionType]:
    """List a compiled function and all that it calls, however indirectly."""
    seen: set[Any] = set()
    list(_ingredients(dispatcher, (), seen))
    return [each for each in seen if isinstance(each, FunctionType)]


def _ingredients(value: Any, names: tuple[str, ...], seen: set[Any]) -> Iterator[Any]:
    """Yield all that numba freezes into machine code when a function that uses `names` refers to `value`."""
    value = value.py_func if is_jitted(value) else value
    members: list[Any] = []
    if isinstance(value, FunctionType) and value in _options:
        yield value.__module__, value.__qualname__, _options[value]
        if value not in seen:
            seen.add(value)
            names = _names(value.__code__)
            members = [value.__code__, value.__defaults__]
            members += [cell.cell_contents for cell in value.__closure__ or ()]
            members += [value.__globals__[name] for name in names if name in value.__globals__]
    elif isinstance(value, CodeType):
        yield value.co_code, value.co_names
        members = list(value.co_consts)
    elif isinstance(value, ModuleType):
        if (value, names) not in seen and value is not np:
            seen.add((value, names))
            members = [vars(value)[name] for name in names if name in vars(value)]
    elif isinstance(value, np.ndarray):
        yield value.dtype, value.shape, value.strides, value.tobytes()
    elif isinstance(value, tuple | numba.types.BaseTuple):
        yield len(value)
        members = [getattr(value, "instance_class", type(value)), *value]
    elif isinstance(value, EnumMeta):
        yield value.__members__
    elif hasattr(value, "__qualname__"):  # a NamedTuple class, or a library's function
        yield getattr(value, "__module__", None), value.__qualname__, getattr(value, "_fields", None)
        members = list(getattr(value, "_field_defaults", {}).values())
    else:
        yield value
    for member in members:
        yield from _ingredients(member, names, seen)


def _names(code: CodeType) -> tuple[str, ...]:
    """List the globals and attributes that the code uses, in its inner functions too."""
    inner = (name for each in code.co_consts if isinstance(each, CodeType) for name in _names(each))
    return (*code.co_names, *inner)


class _SharedCache(FunctionCache):  # type: ignore[misc]
    """numba's cache, with files named by a digest. The first process to miss compiles, and the others wait.

    A full disk, a damaged file or a lock that cannot be had costs only a compilation.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._locks = ExitStack()

    def unlocking_after(self, load_or_compile: Callable[[Any], Any]) -> Callable[[Any], Any]:
        """Wrap numba's step that calls `load_overload` and, after a miss, compiles and saves."""

        def wrapped(signature: Any) -> Any:
            with global_compiler_lock, self._locks:  # the first keeps out this process's other threads
                return load_or_compile(signature)

        return wrapped

    def holds(self, signature: Any) -> bool:
        return self._select(signature).with_suffix(".nbi").exists()

    def load_overload(self, signature: Any, context: Any) -> Any:
        stem = self._select(signature)
        found = self._load(signature, context)
        if found is None:
            announce_compiling(is_kept=True)
            with suppress(OSError):  # which includes the timeout
                self._locks.enter_context(FileLock(f"{stem}.lock", timeout=_LOCK_TIMEOUT_SECONDS))
            found = self._load(signature, context)  # another process may have compiled it meanwhile
        return found

    def save_overload(self, signature: Any, code: Any) -> None:
        self._select(signature)
        with suppress(OSError):
            super().save_overload(signature, code)

    def _select(self, signature: Any) -> Path:
        """Point the cache at the files for this signature and the function as it now stands."""
        ingredients = [sys.version, *_ingredients((self._py_func, tuple(signature)), (), set())]
        digest = hashlib.sha256(repr(ingredients).encode()).hexdigest()[:24]
        name = f"{self._py_func.__name__}-{digest}"
        self._cache_file = IndexDataCacheFile(self.cache_path, name, digest)
        return Path(self.cache_path, name)

    def _load(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # damaged files can raise anything as they are unpickled
            with suppress(OSError):
                self.flush()
            return None


class _NoCache(NullCache):  # type: ignore[misc]
    def load_overload(self, *_: Any) -> None:
        announce_compiling(is_kept=False)
