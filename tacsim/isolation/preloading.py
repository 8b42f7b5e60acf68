"""Lets the fork server load what one agent needed of tacsim, so that later agents start with it.

The list comes from an agent's process, so it is plain data, and can name only tacsim and a few libraries.
"""

import sys
from contextlib import suppress
from importlib import import_module

from tacsim.plugins.user_code import FRAMEWORK

Need = tuple[str, str]
"""A module; and perhaps a compiled function in it that is in use."""
# Libraries that tacsim itself depends on, that are slow to import, and that start no threads.
_LIBRARIES = ("cvxpy", "numba", "pyscipopt")


def needs() -> list[Need]:
    """List what this process has loaded."""
    found: list[Need] = []
    for module in sorted(filter(_is_allowed, [*sys.modules])):
        found.append((module, ""))
        for name, value in vars(sys.modules[module]).items():
            if _is_compiled(value) and value.__module__ == module and value.signatures:
                found.append((module, name))
    return found


def preload(wanted: list[Need]) -> None:
    for module, name in filter(lambda need: _is_allowed(need[0]), wanted):
        with suppress(Exception):  # this only saves time
            loaded = import_module(module)
            if name and _is_compiled(function := vars(loaded)[name]):
                from tacsim.util.precompiling import signature_of

                function.compile(signature_of(function))


def _is_allowed(module: str) -> bool:
    return module in _LIBRARIES or (module.partition(".")[0] in FRAMEWORK and "__main__" not in module)


def _is_compiled(value: object) -> bool:
    return type(value).__name__ == "CPUDispatcher"
