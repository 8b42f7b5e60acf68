"""A simulator for the Trading Agent Competition. The names in `__all__` are its public interface."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "1.0.0"

if TYPE_CHECKING:
    from tacsim.agent import Decider, Model, Modeler, Turn
    from tacsim.deadline import Deadline
    from tacsim.errors import UserError
    from tacsim.playing import play

# Imported on first use, so that `tacsim --help` loads no numerical library.
_HOMES = {
    "Deadline": "deadline",
    "Decider": "agent",
    "Model": "agent",
    "Modeler": "agent",
    "Turn": "agent",
    "UserError": "errors",
    "Game": "game",
    "Outcome": "game",
    "Refusal": "game",
    "Rules": "game",
    "GameResult": "results",
    "SeatResult": "results",
    "play": "playing",
    "replay": "replaying",
    "solve": "solving",
    "check": "checking",
    "new_plugin": "scaffolding",
    "serve": "serving",
    "run_tournament": "tournament",
    "versus": "tournament",
    "open_results": "tournament",
    "export": "tournament",
    "write_report": "report",
}

__all__ = ["Deadline", "Decider", "Model", "Modeler", "Turn", "UserError", "play"]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'tacsim' has no attribute {name!r}")
    return getattr(import_module(f"tacsim.{_HOMES[name]}"), name)
