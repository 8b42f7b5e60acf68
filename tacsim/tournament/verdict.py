"""The answer to "is A better than B?", and why their scores differ.

A game splits each score into amounts by cause (`Game.explain`). The mean amounts of two entrants are
compared as their scores are, seed by seed, so the differences by cause add up to that of the scores.
"""

import math
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import asdict, dataclass, fields, replace
from functools import cached_property
from itertools import groupby
from operator import attrgetter
from typing import Any

import numpy as np
from pydantic import ValidationError

from tacsim.core import registry
from tacsim.core.game import Game, Outcome
from tacsim.store import database
from tacsim.store.configuration import Configuration
from tacsim.tournament.betting import ConfidenceSequence
from tacsim.tournament.results import Results, counted, p_text
from tacsim.tournament.statistics import LEVEL, ROUNDING, Interval, Sample, corrected
from tacsim.util.arrays import Floats

_NAMED_CAUSES = 2


@dataclass(frozen=True)
class Cause:
    """What one cause adds to the difference between two entrants' mean scores.

    Attributes:
        name: The game's name for it, such as "flight timing".
        difference: What the first entrant gains by it in a game, over the second.
        ci95: The 95% confidence interval of that. None with too few seeds.
        p: The chance of so large a difference, either way, if the cause favours neither. It is corrected by
            Holm's method for all the game's causes. None with too few seeds.
    """

    name: str
    difference: float
    ci95: Interval | None
    p: float | None


@dataclass(frozen=True)
class Verdict:
    """What `versus` found.

    `difference`, `ci95` and `p` describe the games. `winner` and `within_margin` come from a stricter test,
    which allows for rare losses and for any number of looks, and is wrong in at most 5% of matches.

    Attributes:
        a: The first agent's label.
        b: The second agent's label.
        games: How many games were played.
        difference: The mean of `a` less that of `b`.
        ci95: Student's 95% interval of `difference`, or None if there were too few seeds.
        p: Student's chance of a difference this large between equal agents, or None with too few seeds.
        winner: The label of the agent that is shown to be better, or None.
        games_needed: If undecided: the games, in all, that would give an 80% chance of a verdict, if the
            seeds to come are like those so far. None if no number would.
        summary: The verdict in words.
        results: The standings, and every game.
        within_margin: Whether the two are shown to differ by less than the margin.
        worst_loss: The largest loss on one seed that the verdict allows for.
    """

    a: str
    b: str
    games: int
    difference: float
    ci95: Interval | None
    p: float | None
    winner: str | None
    games_needed: int | None
    summary: str
    results: Results
    within_margin: bool
    worst_loss: float

    @property
    def causes(self) -> tuple[Cause, ...]:
        """The parts of `difference`, by cause. Empty if the game does not explain its scores."""
        return self._explanation.causes(self.a, self.b)

    @property
    def why(self) -> str | None:
        """The two largest `causes` in a sentence, or None if there are none."""
        return self._explanation.sentence(self.a, self.b)

    def to_json(self) -> dict[str, Any]:
        """Return what `--json` prints."""
        names = [field.name for field in fields(self) if field.name not in ("results", "summary")]
        own = {name: getattr(self, name) for name in names}
        reasons = {"causes": list(map(asdict, self.causes)), "why": self.why}
        return {**own, "verdict": self.summary, **reasons, **self.results.to_json()}

    @cached_property
    def _explanation(self) -> "Explanation":
        return Explanation(self.results)


class Referee:
    """Bets on a match of two, seed by seed in the planned order, whatever the order in which it hears games.

    It never goes past a missing game. Quick games end first, and how long a game takes can depend on its
    scores, so those that have ended are no fair sample.
    """

    def __init__(self, configuration: Configuration) -> None:
        self._pair = [entrant.label for entrant in configuration.entrants]
        self.seatings = configuration.seatings
        self._stated_loss = configuration.worst_loss or stated_worst_loss(configuration)
        stopping = configuration.stopping
        margin = configuration.margin or (stopping.margin if stopping else None)
        self.sequence = ConfidenceSequence(self._stated_loss or 1.0, margin)
        self.largest = 0.0
        """The size of the largest difference on one seed."""
        self._heard: dict[int, list[database.Score]] = {}
        self._last = 0

    def hear(self, scores: Iterable[database.Score]) -> None:
        for score in scores:
            self._heard.setdefault(score.game, []).append(score)

    def advance(self) -> bool:
        """Go on to the next game if it has been heard, and say whether it had."""
        if self._last + 1 not in self._heard:
            return False
        self._last += 1
        if self._last % self.seatings == 0:
            games = range(self._last - self.seatings + 1, self._last + 1)
            seats = [seat for game in games for seat in self._heard.pop(game)]
            if self._stated_loss is None and games[0] == 1:  # one whole score, as games state it
                self.sequence.worst_loss = max(abs(seat.score) for seat in seats) or 1.0
            a, b = (
                np.mean([seat.score for seat in seats if seat.agent == label]).item() for label in self._pair
            )
            self.sequence.add(0.0 if math.isclose(a, b, rel_tol=ROUNDING) else a - b)
            self.largest = max(self.largest, abs(a - b))
        return True


def stated_worst_loss(configuration: Configuration) -> float | None:
    """Ask the game for its worst loss under these rules. None if it states none, or is not installed."""
    game = _game_of(configuration)
    with suppress(ValidationError):  # rules of another version
        if game is not Game:
            return game.worst_loss_under(game.rules_type.model_validate(configuration.rules))
    return game.worst_loss


def judge(results: Results) -> Verdict:
    """Give the verdict on a tournament of two entrants that have both played."""
    a, b = (entrant.label for entrant in results.configuration.entrants)
    referee = Referee(results.configuration)
    for _, seats in groupby(results.scores(), key=attrgetter("game")):
        referee.hear(seats)
        referee.advance()
    sequence, estimate = referee.sequence, results.tally.difference(a, b)
    # The bets leave out a seed that lacks a game, but the difference does not, and must bear them out.
    has_winner = int(sequence.winner()) * estimate.value > 0
    is_close = bool(sequence.is_within_margin()) and abs(estimate.value) < (sequence.margin or 0)
    needed = 0 if has_winner or is_close else results.configuration.seatings * int(sequence.seeds_needed())
    verdict = Verdict(
        a=a,
        b=b,
        games=results.games,
        difference=estimate.value,
        ci95=estimate.interval(),
        p=estimate.p(),
        winner=(a if estimate.value > 0 else b) if has_winner else None,
        games_needed=needed or None,
        summary="",
        results=results,
        within_margin=is_close,
        worst_loss=sequence.worst_loss,
    )
    summary = _finding(verdict, sequence.margin) + _advice(verdict, sequence.margin)
    if referee.largest > verdict.worst_loss:
        summary += (
            f" One seed's difference was {results.figures.amount(referee.largest)}, which is more than the "
            f"worst loss of {_round_figure(verdict.worst_loss)} that it allows for: raise --worst-loss."
        )
    return replace(verdict, summary=summary)


def rare_loss(verdict: Verdict) -> str:
    """Word why a clear lead is not yet a verdict."""
    loss = _round_figure(verdict.worst_loss)
    return f"{counted(verdict.games, 'game')} cannot rule out rare losses of up to {loss} that would undo it"


def _finding(verdict: Verdict, margin: float | None) -> str:
    a, b, p = verdict.a, verdict.b, verdict.p
    ahead, behind = (a, b) if verdict.difference > 0 else (b, a)
    gap = verdict.results.figures.amount(abs(verdict.difference))
    after = f" after {counted(verdict.games, 'game')}" if verdict.results.configuration.stopping else ""
    decided = after and f"Decided{after}: "
    close = f"differ by less than {margin or 0:,.12g} a game"
    if p is None:
        return f"Undecided{after}: too few seeds for an interval."
    if verdict.winner:
        though = f", though they {close}" if verdict.within_margin else ""
        return f"{decided}{ahead} is better than {behind}, by {gap} a game ({p_text(p)}){though}."
    if verdict.within_margin:
        return f"{decided}{a} and {b} {close}."
    if verdict.difference == 0:
        return f"Undecided{after}: {a} and {b} have exactly the same mean score, but a rare seed may differ."
    if p < LEVEL:
        return f"Undecided{after}: {ahead} has a clear lead of {gap} ({p_text(p)}), but {rare_loss(verdict)}."
    return f"Undecided{after}: {ahead} leads by {gap}, which could be chance ({p_text(p)})."


def _advice(verdict: Verdict, margin: float | None) -> str:
    if verdict.winner or verdict.within_margin:
        return ""
    stops = verdict.results.configuration.stopping is not None
    if verdict.games_needed:
        is_plain = not stops and not verdict.results.configuration.profile  # `versus` takes no profile
        how = "raise --games, or use --until-decided in its place" if is_plain else "raise --games"
        return f" At this rate about {verdict.games_needed:,} games in all would settle it: {how}."
    can_take_margin = margin is None and not verdict.results.configuration.profile
    if can_take_margin and verdict.p is not None and verdict.p >= LEVEL:
        return f" To show that they are close, add {'' if stops else '--until-decided and '}a --margin."
    return ""


def _round_figure(score: float) -> str:
    return f"{score:,.0f}" if score >= 100 else f"{score:.3g}"


def _game_of(configuration: Configuration) -> type[Game]:
    return registry.load_game(configuration.game) if configuration.game in registry.entries("game") else Game


class Explanation:
    """The amounts by cause of each entrant, in those games that were stored with the figures for them."""

    def __init__(self, results: Results) -> None:
        game = _game_of(results.configuration)
        self.meanings = game.causes
        self._results = results
        self._columns = {standing.agent: column for column, standing in enumerate(results.standings)}
        self.games = 0
        """How many games have the figures."""
        # By seed and entrant: the number of seats, and then the sum of their amounts for each cause.
        sums: defaultdict[str, Floats] = defaultdict(
            lambda: np.zeros((len(self._columns), 1 + len(self.meanings)))
        )
        worlds = database.read_worlds(results.folder) if self.meanings else {}
        for number, result in results.numbered() if self.meanings else ():
            amounts = [
                game.explain(Outcome(seat.score, seat.parts, seat.statistics)) for seat in result.seats
            ]
            if all(amounts):
                self.games += 1
                for seat, own in zip(result.seats, amounts, strict=True):
                    row = [1, *(own.get(name, 0) for name in self.meanings)]
                    sums[worlds[number]][self._columns[seat.agent]] += row
        self._sums = np.array(list(sums.values())).reshape(-1, len(self._columns), 1 + len(self.meanings))

    def covers(self, agent: str) -> bool:
        """Say whether the entrant played in any game that has the figures."""
        return bool(self._sums[:, self._columns[agent], 0].any())

    def causes(self, a: str, b: str) -> tuple[Cause, ...]:
        """Work out what `a` gains over `b` by each cause, in the game's order, if both are covered."""
        if not (self.covers(a) and self.covers(b)):
            return ()
        sums = self._sums[:, [self._columns[a], self._columns[b]]]
        return tuple(
            corrected(
                Cause(name, *Sample(sums[:, :, index], sums[:, :, 0]).difference(0, 1).summary())
                for index, name in enumerate(self.meanings, start=1)
            )
        )

    def sentence(self, a: str, b: str) -> str | None:
        """Word the two largest causes, from the side of the entrant that leads. None if nothing differs."""
        if sum(cause.difference for cause in self.causes(a, b)) < 0:
            a, b = b, a
        differing = [cause for cause in self.causes(a, b) if cause.difference]
        largest = sorted(differing, key=lambda cause: -abs(cause.difference))[:_NAMED_CAUSES]
        if not largest:
            return None
        opening = "The largest causes" if len(largest) > 1 else "The only cause"
        return f"{opening}: against {b}, {a} {' and '.join(map(self._clause, largest))}."

    def _clause(self, cause: Cause) -> str:
        if cause.p is None:
            doubt = "too few seeds to judge"
        else:
            doubt = p_text(cause.p) if cause.p < LEVEL else f"which could be chance, {p_text(cause.p)}"
        amount = self._results.figures.amount(abs(cause.difference))
        return f"{'gains' if cause.difference > 0 else 'loses'} {amount} on {cause.name} ({doubt})"
