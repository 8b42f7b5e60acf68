"""Agents as users write them: `saa`, `saa(scenarios=32)`, `equilibrium+mine.py:Cautious`."""

import ast
import inspect
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from tacsim import registry
from tacsim.agent import Decider, Modeler
from tacsim.errors import UserError, lookup
from tacsim.hosting.loading import load_class
from tacsim.validation import respelled

AgentLike = str | type[Decider]


@dataclass(frozen=True)
class Part:
    """A modeler or a decider, by where it is found, with its options."""

    kind: str
    game: str
    source: str
    """A registered name, `/absolute/file.py:Class` or `package.module:Class`."""
    options: tuple[tuple[str, Any], ...] = ()

    @property
    def text(self) -> str:
        options = ", ".join(f"{name}={value!r}" for name, value in self.options)
        return f"{self.source}({options})" if options else self.source

    def load(self) -> Any:
        return load_class(self.kind, self.game, self.source)

    def build(self) -> Any:
        return self.load()(**dict(self.options))


@dataclass(frozen=True)
class AgentSpec:
    """All that is needed to build an agent afresh, in any process."""

    label: str
    modeler: Part
    decider: Part

    @property
    def game(self) -> str:
        return self.decider.game

    @property
    def text(self) -> str:
        return f"{self.modeler.text}+{self.decider.text}"

    def named(self, label: str) -> "AgentSpec":
        return replace(self, label=label)


def resolve_agent(
    agent: AgentLike, game: str, *, base: Path = Path(), options: Mapping[str, Any] | None = None
) -> AgentSpec:
    """Check an agent and its options. Paths are relative to `base`; `options` add to the decider's."""
    text = agent.strip() if isinstance(agent, str) else f"{agent.__module__}:{agent.__qualname__}"
    *modelers, decider_text = re.split(r"\+(?![^(]*\))", text)
    if len(modelers) > 1:
        raise UserError(f"The agent {text!r} has more than two parts; write MODELER+DECIDER.")
    decider = _part("decider", game, decider_text, base, options or {})
    default = decider.load().modeler or registry.load_game(game).default_modeler
    return AgentSpec(text, _part("modeler", game, modelers[0] if modelers else default, base, {}), decider)


def _part(kind: str, game: str, text: str, base: Path, extra: Mapping[str, Any]) -> Part:
    source, bracket, arguments = (piece.strip() for piece in text.partition("("))
    location, colon, name = source.rpartition(":")
    if not colon:
        source = lookup(f"{game} {kind}", source, registry.entries(kind, game))
    elif location.endswith(".py"):
        source = f"{(base / location).resolve()}:{name}"
    plugin = load_class(kind, game, source)
    if not issubclass(plugin, Decider if kind == "decider" else Modeler):
        raise UserError(f"{source} is not a {kind}.")
    given = {**(_parse_options(arguments) if bracket else {}), **extra}
    options = respelled(given, f"option of {source}", list(inspect.signature(plugin).parameters))
    return Part(kind, game, source, tuple(options.items()))


def _parse_options(arguments: str) -> dict[str, Any]:
    try:
        call = ast.parse(f"f({arguments}", mode="eval").body
        if not isinstance(call, ast.Call) or call.args:
            raise ValueError
        return {str(keyword.arg): ast.literal_eval(keyword.value) for keyword in call.keywords}
    except (SyntaxError, ValueError):
        raise UserError(f"Cannot read the options ({arguments}; write them as (name=value, ...).") from None
