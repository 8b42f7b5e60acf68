"""A simulator for the Trading Agent Competition. The names in `__all__` are its public interface."""

from typing import TYPE_CHECKING

from tacsim.util.lazy import lazy_exports

__version__ = "1.2.0"

if TYPE_CHECKING:
    from tacsim.checking import check
    from tacsim.checking.judging import judge
    from tacsim.core.agent import Decider, Model, Modeler, Turn
    from tacsim.core.deadline import Deadline
    from tacsim.core.game import Game, Outcome, Refusal, Rules
    from tacsim.core.result import GameResult, SeatResult
    from tacsim.engine.catalogue import installed
    from tacsim.engine.playing import play
    from tacsim.engine.replaying import Replay, replay
    from tacsim.plugins.templates import new_plugin
    from tacsim.report import write_report
    from tacsim.server import serve
    from tacsim.solving import solve
    from tacsim.tournament import export, open_results, run_tournament, tune, versus
    from tacsim.util.errors import UserError
else:
    __getattr__ = lazy_exports(
        __name__,
        {
            "core.agent": "Decider Model Modeler Turn",
            "engine.catalogue": "installed",
            "checking": "check",
            "core.deadline": "Deadline",
            "util.errors": "UserError",
            "core.game": "Game Outcome Refusal Rules",
            "checking.judging": "judge",
            "engine.playing": "play",
            "engine.replaying": "Replay replay",
            "report": "write_report",
            "core.result": "GameResult SeatResult",
            "plugins.templates": "new_plugin",
            "server": "serve",
            "solving": "solve",
            "tournament": "export open_results run_tournament tune versus",
        },
    )

__all__ = [
    "Deadline",
    "Decider",
    "Game",
    "GameResult",
    "Model",
    "Modeler",
    "Outcome",
    "Refusal",
    "Replay",
    "Rules",
    "SeatResult",
    "Turn",
    "UserError",
    "check",
    "export",
    "installed",
    "judge",
    "new_plugin",
    "open_results",
    "play",
    "replay",
    "run_tournament",
    "serve",
    "solve",
    "tune",
    "versus",
    "write_report",
]
