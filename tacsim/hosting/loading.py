"""Imports a modeler's or decider's class."""

import importlib
import runpy
from functools import cache
from typing import Any

from tacsim import registry


@cache
def load_class(kind: str, game: str, source: str) -> Any:
    location, colon, name = source.rpartition(":")
    if not colon:
        return registry.load(kind, source, game)
    if location.endswith(".py"):
        return runpy.run_path(location)[name]
    return getattr(importlib.import_module(location), name)
