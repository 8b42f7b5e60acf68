"""Scenario files: a game, its rules and its entrants, in TOML."""

import math
import tomllib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from importlib import resources
from itertools import product
from os import PathLike
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict, Field

from tacsim import files, registry
from tacsim.errors import UserError, lookup
from tacsim.game import Rules
from tacsim.hosting import AgentLike, AgentSpec, resolve_agent
from tacsim.validation import validated

VERSION = 1
MAX_BYTES = 2**20
MAX_ENTRANTS = 256
FILLER = "dummy"

ScenarioLike = str | PathLike[str]


class _Entrant(BaseModel):
    model_config = ConfigDict(strict=True)

    agent: str
    name: str | None = Field(None, min_length=1)
    options: dict[str, Any] = {}


class _File(BaseModel):
    model_config = ConfigDict(strict=True)

    version: int = VERSION
    game: str
    description: str = ""
    deadline: float | None = None
    games: int | None = Field(None, ge=1)
    agents: list[str | dict[str, Any]] = []
    rules: dict[str, Any] = {}


@dataclass(frozen=True)
class Scenario:
    name: str
    description: str
    game: str
    rules: Rules
    deadline: float
    games: int | None
    """How many games a tournament plays unless told otherwise."""
    entrants: tuple[AgentSpec, ...]

    def filler(self) -> AgentSpec:
        """The agent that takes empty seats."""
        return resolve_agent(FILLER, self.game)


def bundled() -> dict[str, Path]:
    folder = Path(str(next(iter(resources.files("tacsim_scenarios").iterdir())))).parent
    return {path.stem: path for path in sorted(folder.glob("*.toml"), key=lambda path: path.stem)}


def load_scenario(
    source: ScenarioLike, *, agents: Sequence[AgentLike] | None = None, deadline: float | None = None
) -> Scenario:
    """Read a bundled scenario or a file. `agents` replace its entrants, and `deadline` its deadline."""
    path = _locate(source)
    text = files.read_text(path, limit=MAX_BYTES)
    try:
        scenario = _read(text, path, with_entrants=not agents)
    except UserError as error:
        raise UserError(f"{path.name}: {error}") from None
    if agents:
        if isinstance(agents, str):
            raise UserError(f"agents must be a list, such as [{agents!r}].")
        scenario = replace(scenario, entrants=tuple(resolve_agent(agent, scenario.game) for agent in agents))
    return scenario if deadline is None else replace(scenario, deadline=_checked_deadline(deadline))


def describe_scenario(path: Path) -> tuple[str, str]:
    """The file's game and description, without loading its agents."""
    file = _parse(files.read_text(path, limit=MAX_BYTES))
    return file.game, file.description


def _locate(source: ScenarioLike) -> Path:
    path = Path(source)
    if not isinstance(source, str) or path.suffix or len(path.parts) > 1:
        return path
    known = bundled()
    if path.is_file() and source.lower() not in known:
        return path
    return known[lookup("scenario", source, known)]


def _parse(text: str) -> _File:
    try:
        document = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise UserError(f"Not valid TOML: {error}.") from None
    version = document.get("version", VERSION)
    if version != VERSION:
        raise UserError(f"This is scenario format version {version!r}; this tacsim reads version {VERSION}.")
    return validated(_File, document, "scenario key")


def _read(text: str, path: Path, *, with_entrants: bool) -> Scenario:
    file = _parse(text)
    game = registry.load_game(file.game)
    rules = validated(game.rules_type, file.rules, f"{game.name} rule")
    listed = [
        validated(_Entrant, {"agent": entry} if isinstance(entry, str) else entry, "entrant key")
        for entry in file.agents
    ]
    if sum(math.prod(map(len, _sweeps(entrant).values())) for entrant in listed) > MAX_ENTRANTS:
        raise UserError(f"There are more entrants than the limit of {MAX_ENTRANTS}.")
    wanted = listed if with_entrants else []
    entrants = [spec for entrant in wanted for spec in _expand(entrant, game.name, path.parent)]
    deadline = game.default_deadline if file.deadline is None else _checked_deadline(file.deadline)
    return Scenario(path.stem, file.description, game.name, rules, deadline, file.games, tuple(entrants))


def _sweeps(entrant: _Entrant) -> dict[str, list[Any]]:
    return {name: values for name, values in entrant.options.items() if isinstance(values, list)}


def _expand(entrant: _Entrant, game: str, base: Path) -> Iterator[AgentSpec]:
    """One agent for each combination of the options that are lists."""
    sweeps = _sweeps(entrant)
    if empty := [name for name, values in sweeps.items() if not values]:
        raise UserError(f"The option {empty[0]!r} of {entrant.agent!r} sweeps over an empty list.")
    for values in product(*sweeps.values()):
        swept = dict(zip(sweeps, values, strict=True))
        options = {**entrant.options, **swept}
        shown = ", ".join(f"{name}={value!r}" for name, value in (swept if entrant.name else options).items())
        label = (entrant.name or entrant.agent) + (f"({shown})" if shown else "")
        yield resolve_agent(entrant.agent, game, base=base, options=options).named(label)


def _checked_deadline(seconds: float) -> float:
    if not 0 < seconds < math.inf:
        raise UserError(f"The deadline must be a positive number of seconds, not {seconds}.")
    return float(seconds)
