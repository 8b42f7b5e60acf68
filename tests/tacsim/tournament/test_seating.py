from collections import Counter
from itertools import combinations, islice

import pytest
from hypothesis import given, strategies as st

import tacsim
from tacsim.tournament.plan import against_field, even_shares, rotations


@given(st.integers(1, 20), st.integers(1, 10), st.integers(0, 99))
def test_on_each_seed_every_entrant_takes_every_seat_once(entrants, seats, seed):
    for seatings in islice(rotations(entrants, seats, seed), 2):
        for takers in zip(*seatings, strict=True):
            assert sorted(takers) == list(range(entrants))
        for seating in seatings:
            shares = [seating.count(entrant) for entrant in range(entrants)]
            assert sum(shares) == seats
            assert max(shares) - min(shares) <= 1


@pytest.mark.parametrize(("entrants", "seats"), [(3, 8), (5, 8), (6, 8), (4, 6), (12, 8), (13, 6), (7, 2)])
def test_all_pairs_meet_about_equally_often(entrants, seats):
    met = Counter()
    for seatings in islice(rotations(entrants, seats, 0), 21):
        for seating in seatings:
            met.update(pair for pair in combinations(sorted(seating), 2) if pair[0] != pair[1])
    counts = [met[pair] for pair in combinations(range(entrants), 2)]
    assert max(counts) - min(counts) <= 3


def test_two_entrants_mirror_halves():
    for first, second in islice(rotations(2, 8, 0), 5):
        assert sum(first) == 4
        assert second == tuple(1 - entrant for entrant in first)


def test_a_field_stays_put_while_two_entrants_take_turns():
    assert next(against_field(2, 6)) == [(0, 2, 3, 2, 3, 2), (1, 2, 3, 2, 3, 2)]


@given(st.integers(1, 10), st.integers(0, 9), st.integers(0, 99))
def test_alike_seats_are_shared_evenly_in_the_fewest_games(entrants, spare, seed):
    seats = entrants + spare
    for seatings in islice(even_shares(entrants, seats, seed), 2):
        assert len(seatings) == min(games for games in range(1, 11) if games * seats % entrants == 0)
        taken = Counter(entrant for seating in seatings for entrant in seating)
        assert taken == dict.fromkeys(range(entrants), len(seatings) * seats // entrants)
        for seating in seatings:
            shares = [seating.count(entrant) for entrant in range(entrants)]
            assert max(shares) - min(shares) <= 1


SHORT = {"rules": {"days": 4}, "workers": 1, "isolation": "none"}


@pytest.mark.parametrize(
    ("options", "games", "seeds"),
    [
        ({"agents": ["dummy"] * 2}, 4, 4),
        ({"agents": ["dummy"] * 4}, 6, 3),
        ({"agents": ["dummy"] * 2, "profile": [5, 1]}, 3, 3),
        ({"agents": ["dummy"] * 2, "rules": {"days": 4, "seats": [2, 3]}}, 9, 3),
        ({"agents": ["dummy"] * 4, "rules": {"days": 4, "seats": 2}}, 12, 3),
    ],
)
def test_scm_plays_a_seed_only_until_the_shares_are_even(options, games, seeds):
    results = tacsim.run_tournament("scm", games=games, **SHORT | options)
    assert len({game.seed for game in results.game_results()}) == results.seeds == seeds
    assert results.configuration.seatings * seeds == games
    assert not [note for note in results.notes if "seed" in note]


def test_a_match_in_scm_bets_on_every_game_unless_it_has_a_field():
    # With equal scores, each seed multiplies the wealth by 1 + margin / (worst loss + margin).
    match = {"until_decided": True, "margin": 1, "worst_loss": 1, **SHORT, "rules": {"days": 2}}
    shared, in_field = (tacsim.versus("scm", "dummy", "dummy", field=f, **match) for f in (False, ["dummy"]))
    assert (shared.within_margin, in_field.within_margin) == (True, True)
    assert in_field.games == 2 * shared.games == 2 * shared.results.seeds
